// The evidence on the electrode that was touched, and its spectrum beside the others' median.

import { byId, colourName, paint, sentence, setText, surface } from "./common.js";
import { ask } from "./link.js";

const EVERY_MS = 1000;
const [LEFT, TOP, AXIS] = [44, 6, 16];

export class CloseUp {
  #row = null;
  #askedMs = -Infinity;

  constructor(channels) {
    this.channels = channels;
    this.choose(null);
  }

  choose(row) {
    [this.#row, this.#askedMs] = [row, -Infinity];
    if (row === null) byId("close-up").hidden = true;
  }

  // `states` are the map's, which the words here must not contradict.
  async follow(states) {
    const row = this.#row;
    if (row === null || (performance.now() - this.#askedMs < EVERY_MS && states[row] === byId("close-up").dataset.state)) return;
    const first = this.#askedMs < 0;
    this.#askedMs = performance.now();
    const state = (byId("close-up").dataset.state = states[row]);
    const found = await ask(`electrodes/${row}`).catch(() => null); // the banner tells of a lost connection
    if (!found || row !== this.#row) return;
    const known = state !== "unknown" && state === found.state;
    const name = this.channels[row].full_name;
    byId("close-up").hidden = false;
    paint(byId("close-up"), state);
    setText(byId("chosen"), `${name}: ${known ? state : "not known yet"}`);
    const told = known ? [found.evidence.replaceAll(" uV", " µV"), found.remedy].filter(Boolean) : [];
    setText(byId("evidence"), told.map((phrase) => `${sentence(phrase)}.`).join(" "));
    byId("spectrum").hidden = byId("spectrum-key").hidden = !(found.own_db || found.others_db);
    if (!byId("spectrum").hidden) draw(found, state);
    if (first) byId("close-up").scrollIntoView({ block: "nearest" });
  }
}

function draw({ hz, own_db: own, others_db: others }, state) {
  const { pen, width, height, colour } = surface(byId("spectrum"));
  const all = [...(own ?? []), ...(others ?? [])];
  const top = 20 * Math.ceil(Math.max(...all, 1) / 20);
  const bottom = Math.max(top - 80, 20 * Math.floor(Math.min(...all, top - 40) / 20));
  const xOf = (frequency) => LEFT + ((width - LEFT) * frequency) / hz.at(-1);
  const yOf = (db) => TOP + ((height - TOP - AXIS) * (top - Math.max(db, bottom))) / (top - bottom);
  pen.textBaseline = "middle";
  for (let db = bottom; db <= top; db += 20) {
    pen.fillStyle = colour("--line");
    pen.fillRect(LEFT, yOf(db), width, 1);
    pen.fillStyle = colour("--soft");
    pen.fillText(`${db} dB`, 0, yOf(db));
  }
  pen.textAlign = "center";
  for (let at = 10; at <= hz.at(-1) - 3; at += 10) pen.fillText(`${at} Hz`, xOf(at), height - 5);
  for (const [levels, name, dashes] of [[others, "--soft", [4, 3]], [own, colourName(state), []]].filter(([levels]) => levels)) {
    [pen.strokeStyle, pen.lineWidth] = [colour(name), dashes.length ? 1.5 : 2];
    pen.setLineDash(dashes);
    pen.stroke(new Path2D(`M${levels.map((db, at) => `${xOf(hz[at])} ${yOf(db)}`).join(" ")}`));
  }
}
