// The head map, the faults in words, and a list of the channels that have no place on the map.

import { byId, clock, make, paint, sentence, setText } from "./common.js";
import { kohm } from "./impedance.js";
import { icon, outlineOf, shape } from "./shapes.js";

const RING = 100; // the radius of Fp1, T7 and O1
const ROOMY = 15; // the smallest dot that holds a second line
const FATES = { rebuilt: "Rebuilt in the cleaned signal", left: "Too few good neighbours to rebuild" };

function head() {
  return [
    shape("path", { class: "outline", d: "M-17-121 0-143 17-121" }),
    ...[-124, 124].map((cx) => shape("ellipse", { class: "outline", cx, rx: 11, ry: 25 })),
    shape("circle", { class: "outline", r: 124 }),
    shape("path", { class: "guide", d: "M-100 0H100M0-100V100" }),
    shape("circle", { class: "guide", r: RING }),
    shape("text", { class: "side", x: -126, y: -112 }, "left"),
    shape("text", { class: "side", x: 126, y: -112 }, "right"),
  ];
}

// As large as the nearest neighbour allows.
function radiusAt(place, places) {
  const gaps = places.filter((other) => other !== place).map(([x, y]) => Math.hypot(x - place[0], y - place[1]));
  return Math.max(7, Math.min(22, 0.48 * RING * Math.min(...gaps)));
}

const pointOf = ([x, y]) => `${RING * x} ${-RING * y}`;

export class Electrodes {
  #chosen = null;
  #listed = "";
  #bars = shape("path", { class: "bridges" });

  constructor(setup, onChoose) {
    const places = setup.channels.map((channel) => channel.place).filter(Boolean);
    const radii = places.map((place) => radiusAt(place, places)).sort((a, b) => a - b);
    this.setup = setup;
    this.choose = (row) => onChoose((this.#chosen = this.#chosen === row ? null : row));
    this.parts = setup.channels.map((channel, row) => {
      const radius = channel.place && Math.min(radiusAt(channel.place, places), 1.15 * radii[radii.length >> 1]);
      const part = channel.place ? dot(channel, radius) : chip(channel);
      part.element.addEventListener("click", () => this.choose(row));
      part.element.addEventListener("keydown", (event) => channel.place && event.key === "Enter" && this.choose(row));
      return { channel, ...part };
    });
    const elements = (placed) => this.parts.filter((part) => Boolean(part.channel.place) === placed).map((part) => part.element);
    byId("head").toggleAttribute("hidden", !places.length);
    byId("head").replaceChildren(...head(), this.#bars, ...elements(true));
    byId("list").replaceChildren(...elements(false));
    byId("troubles").replaceChildren();
    const reach = Math.max(136, ...places.flat().map((along) => RING * Math.abs(along) + 24));
    const below = Math.max(128, ...places.map(([, y]) => 24 - RING * y));
    byId("head").setAttribute("viewBox", `${-reach - 2} -146 ${2 * reach + 4} ${146 + below}`);
  }

  // Without a state, nothing is known.
  show({ states, troubles = [], bridges = [], repairs = {}, hum_uv: humUv, impedance_kohm: impedances = {}, measured_s: measuredS } = {}) {
    const measured = Object.keys(impedances).length > 0;
    const figured = this.parts.some((part) => part.note);
    const figures = measured ? `impedance at ${clock(measuredS)}` : "mains hum in µV";
    setText(byId("figured"), figured ? `${figures} · touch one` : "touch one for its evidence");
    this.parts.forEach(({ channel, element, outline, note }, row) => {
      const state = states?.[row] ?? "unknown";
      const calm = state === "good" || state === "unknown";
      const hum = (humUv?.[row] ?? null) === null ? "" : `${humUv[row]} µV`;
      const figure = measured ? kohm(impedances[channel.full_name], this.setup) : hum;
      if (element.dataset.state !== state) {
        element.dataset.state = state;
        paint(element, state);
        element.classList.toggle("calm", calm);
        element.setAttribute("aria-label", `${channel.full_name}: ${state}`);
        outline?.setAttribute("d", outlineOf(state));
      }
      element.classList.toggle("chosen", row === this.#chosen);
      if (note) setText(note, calm ? figure : state);
    });
    const ends = bridges.map((rows) => rows.map((row) => this.parts[row].channel.place)).filter((pair) => pair.every(Boolean));
    this.#bars.setAttribute("d", ends.map(([from, to]) => `M${pointOf(from)}L${pointOf(to)}`).join(""));
    const having = (fate) => this.parts.filter((_, row) => repairs[row] === fate).map((part) => part.channel.name).join(", ");
    const told = Object.entries(FATES).filter(([fate]) => having(fate)).map(([fate, text]) => `${text}: ${having(fate)}.`);
    setText(byId("repairs"), told.join(" "));
    // The buttons stay as they are while they can, since one may be under a finger.
    if (this.#listed !== (this.#listed = JSON.stringify(troubles))) byId("troubles").replaceChildren(...troubles.map((each) => this.#entry(each)));
  }

  #entry({ state, fault, shared, headline, remedy, rows }) {
    const buttons = rows.map((row) => {
      const button = make("button", this.parts[row].channel.name);
      button.addEventListener("click", () => this.choose(row));
      return button;
    });
    const entry = make("li", "", icon(state), make("b", sentence(shared ? headline : fault)));
    entry.append(...(shared ? [] : buttons), make("small", `${sentence(remedy)}.`));
    paint(entry, state);
    return entry;
  }
}

function dot({ name, place }, radius) {
  const roomy = radius >= ROOMY;
  const letters = Math.min(12, (2.5 * radius) / Math.max(2.6, name.length));
  const outline = shape("path", { transform: `scale(${radius})` });
  const note = roomy ? shape("text", { y: 0.5 * radius, "font-size": 0.34 * radius }) : null;
  const label = shape("text", { class: "name", y: roomy ? 0 : 0.36 * letters, "font-size": letters }, name);
  const element = shape("g", { transform: `translate(${pointOf(place)})`, role: "button", tabindex: 0 }, outline, label, note ?? "");
  return { element, outline, note };
}

function chip({ name }) {
  const note = make("span");
  return { element: make("button", "", make("b", name), note), note };
}
