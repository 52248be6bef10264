// The scrolling raw and cleaned signal.

import { byId, clock, colourName, setText, surface, words } from "./common.js";

const KEPT_S = 12;
const LOST = -32768;
const RANGES_UV = [100, 200, 500, 25, 50];
const AXIS = 18;
const GLIDE_S = 0.25; // the traces run this far behind the newest sample, so that they move smoothly

// The latest points of all channels, addressed from the stream's start.
class Ring {
  first = Infinity;
  end = 0;

  constructor(channels, length) {
    Object.assign(this, { channels, length, values: new Int16Array(channels * length).fill(LOST) });
  }

  add({ start, points }) {
    const bytes = Uint8Array.from(atob(points), (letter) => letter.charCodeAt(0));
    const values = new Int16Array(bytes.buffer);
    const end = start + values.length / this.channels;
    for (let at = Math.max(this.end, end - this.length); at < end; at++) {
      const [to, from] = [(at % this.length) * this.channels, (at - start) * this.channels];
      if (at < start) this.values.fill(LOST, to, to + this.channels);
      else this.values.set(values.subarray(from, from + this.channels), to);
    }
    [this.first, this.end] = [Math.min(this.first, start), end];
  }

  at(point, row) {
    const held = point >= 0 && point < this.end && point >= this.end - this.length;
    return held ? this.values[(point % this.length) * this.channels + row] : LOST;
  }
}

export class Traces {
  #state = { artifacts: [], markers: [] };
  #first = 0;
  #range = 0;
  #chosen = null;
  #rightS = 0;
  #drawnMs = 0;

  constructor(setup) {
    this.setup = setup;
    const ring = () => new Ring(setup.channels.length, Math.ceil(KEPT_S * setup.trace_hz));
    this.rings = { raw: ring(), cleaned: ring() };
    for (const name of Object.keys(this.rings)) {
      byId(`show-${name}`).onclick = () => byId(`show-${name}`).setAttribute("aria-pressed", !this.#shows(name));
    }
    byId("range").onclick = () => (this.#range = (this.#range + 1) % RANGES_UV.length);
    byId("earlier").onclick = () => (this.#first -= this.#lanes());
    byId("later").onclick = () => (this.#first += this.#lanes());
  }

  cursors() {
    return { raw: this.rings.raw.end, cleaned: this.rings.cleaned.end };
  }

  add(state) {
    for (const [name, ring] of Object.entries(this.rings)) ring.add(state.traces[name]);
    this.#state = state;
  }

  choose(row) {
    this.#chosen = row;
    if (row !== null) this.#first = row;
  }

  draw(nowMs) {
    const [canvas, count, lanes] = [byId("traces"), this.setup.channels.length, this.#lanes()];
    this.#first = lanes * Math.max(0, Math.floor(Math.min(this.#first, count - 1) / lanes));
    const last = Math.min(count, this.#first + lanes);
    byId("pages").hidden = count <= lanes;
    [byId("earlier").disabled, byId("later").disabled] = [this.#first === 0, last === count];
    setText(byId("page"), `channels ${this.#first + 1} to ${last} of ${count}`);
    setText(byId("range"), `±${RANGES_UV[this.#range]} µV`);
    const lane = Math.min(110, (innerWidth >= 900 ? 368 : 304) / Math.min(lanes, 12));
    canvas.style.height = `${Math.round(lanes * lane) + AXIS}px`;
    this.#advance(nowMs);
    const box = canvas.getBoundingClientRect();
    if (box.bottom > 0 && box.top < innerHeight) this.#paint(surface(canvas), lane, last);
  }

  #lanes() {
    return Math.min(this.setup.channels.length, innerWidth >= 900 ? 16 : 8);
  }

  #shows(name) {
    return byId(`show-${name}`).getAttribute("aria-pressed") === "true";
  }

  #advance(nowMs) {
    const [newestS, passedS] = [this.rings.raw.end / this.setup.trace_hz, (nowMs - this.#drawnMs) / 1000];
    const behindS = newestS - GLIDE_S - this.#rightS;
    this.#rightS = Math.abs(behindS) > 1 ? newestS - GLIDE_S : Math.min(newestS, this.#rightS + passedS * (1 + behindS - passedS));
    this.#drawnMs = nowMs;
  }

  #paint({ pen, width, height, colour }, lane, last) {
    const names = this.setup.channels.slice(this.#first, last).map((channel) => channel.name);
    const left = Math.min(84, Math.max(...names.map((name) => pen.measureText(name).width))) + 10;
    const spanS = width > 600 ? 10 : 5;
    const xOf = (seconds) => width - ((this.#rightS - seconds) * (width - left)) / spanS;
    const yOf = (row) => (row - this.#first + 0.5) * lane;
    pen.textBaseline = "middle";
    names.forEach((name, place) => {
      pen.fillStyle = colour(this.#first + place === this.#chosen ? "--text" : "--soft");
      pen.fillText(name, 0, yOf(this.#first + place), left - 8);
    });
    pen.save();
    pen.beginPath();
    pen.rect(left, 0, width, height);
    pen.clip();
    if (this.#chosen !== null && this.#chosen < last) {
      pen.fillStyle = colour("--page");
      pen.fillRect(left, yOf(this.#chosen) - lane / 2, width, lane);
    }
    this.#shade(pen, colour, xOf, yOf, lane, last);
    for (let second = Math.max(0, Math.floor(this.#rightS - spanS)); second <= this.#rightS; second++) {
      pen.fillStyle = colour("--line");
      pen.fillRect(xOf(second), 0, 1, height - AXIS);
      pen.fillStyle = colour("--soft");
      if (xOf(second) - 12 >= left && xOf(second) + 18 <= width) pen.fillText(clock(second).slice(-5), xOf(second) - 14, height - 6);
    }
    const perCount = (this.setup.step_uv * lane) / 2 / RANGES_UV[this.#range];
    const [from, to] = [this.#rightS - spanS, this.#rightS].map((seconds) => Math.floor(seconds * this.setup.trace_hz));
    for (const [name, ring] of Object.entries(this.rings).filter(([name]) => this.#shows(name))) {
      pen.strokeStyle = colour(`--${name}`);
      for (let row = this.#first; row < last; row++) {
        pen.beginPath();
        for (let point = from, joined = false; point <= to; point++) {
          const value = ring.at(point, row);
          // A wild channel may reach into its neighbours' lanes, and no further.
          const y = yOf(row) - Math.max(-lane, Math.min(lane, value * perCount));
          if (value !== LOST) pen[joined ? "lineTo" : "moveTo"](xOf(point / this.setup.trace_hz), y);
          joined = value !== LOST;
        }
        pen.stroke();
      }
    }
    this.#name(pen, colour, xOf, left, last);
    for (const [seconds, text] of this.#state.markers.filter(([seconds]) => seconds > this.#rightS - 2 * spanS)) {
      pen.fillStyle = colour("--text");
      pen.fillRect(xOf(seconds) - 0.75, 0, 1.5, height - AXIS);
      pen.fillRect(xOf(seconds), 0, pen.measureText(text).width + 10, 16);
      pen.fillStyle = colour("--page");
      pen.fillText(text, xOf(seconds) + 5, 9);
    }
    pen.restore();
  }

  // Each shaded stretch is named where it comes into view, so that its colour need not be told from the others.
  #name(pen, colour, xOf, left, last) {
    const shown = ((1n << BigInt(last - this.#first)) - 1n) << BigInt(this.#first);
    const namedS = new Map(); // how far the stretch that has its name reaches, by label
    let free = -Infinity;
    for (const [centreS, label] of this.#state.artifacts.filter(([, , bits]) => BigInt(`0x${bits}`) & shown)) {
      if (xOf(centreS + 0.125) <= left) continue;
      const [x, width] = [Math.max(left, xOf(centreS - 0.125)), pen.measureText(words(label)).width + 6];
      const goesOn = centreS - namedS.get(label) < 0.6;
      if (goesOn || x >= free) namedS.set(label, centreS);
      if (!goesOn && x >= free) {
        pen.fillStyle = colour(colourName(label));
        pen.fillRect(x, 0, width, 13);
        pen.fillStyle = colour("--on-colour");
        pen.fillText(words(label), x + 3, 7);
        free = x + width;
      }
    }
  }

  #shade(pen, colour, xOf, yOf, lane, last) {
    pen.globalAlpha = 0.17;
    for (const [centreS, label, bits] of this.#state.artifacts) {
      if (centreS * this.setup.trace_hz < this.rings.raw.first) continue;
      const [rows, from, to] = [BigInt(`0x${bits}`), Math.round(xOf(centreS - 0.125)), Math.round(xOf(centreS + 0.125))];
      pen.fillStyle = colour(colourName(label));
      for (let row = this.#first; row < last; row++) {
        if ((rows >> BigInt(row)) & 1n) pen.fillRect(from, yOf(row) - lane / 2, to - from, lane);
      }
    }
    pen.globalAlpha = 1;
  }
}
