// The head map, and a list of the channels that have no place on it.

import { byId, make, paint, setText, words } from "./common.js";

const RING = 100; // the radius of Fp1, T7 and O1
const ROOMY = 15; // the smallest dot that holds a second line
const PASSING = new Set(["good", "unknown", "eye", "muscle", "motion"]);

function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

function outline() {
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

export class Electrodes {
  #chosen = null;

  constructor(channels, onChoose) {
    const places = channels.map((channel) => channel.place).filter(Boolean);
    const radii = places.map((place) => radiusAt(place, places)).sort((a, b) => a - b);
    this.parts = channels.map((channel, row) => {
      const part = { channel, chip: make("button", "", make("b", channel.name), make("span")) };
      if (channel.place) this.#addDot(part, Math.min(radiusAt(channel.place, places), 1.15 * radii[radii.length >> 1]));
      for (const element of [part.chip, part.dot].filter(Boolean)) {
        element.addEventListener("click", () => onChoose((this.#chosen = this.#chosen === row ? null : row)));
      }
      return part;
    });
    byId("head").toggleAttribute("hidden", !places.length);
    byId("head").replaceChildren(...outline(), ...this.parts.map((part) => part.dot).filter(Boolean));
    byId("list").replaceChildren(...this.parts.map((part) => part.chip));
    const reach = Math.max(136, ...places.flat().map((along) => RING * Math.abs(along) + 24));
    const below = Math.max(128, ...places.map(([, y]) => 24 - RING * y));
    byId("head").setAttribute("viewBox", `${-reach - 2} -146 ${2 * reach + 4} ${146 + below}`);
  }

  #addDot(part, radius) {
    const { name, place } = part.channel;
    const roomy = radius >= ROOMY;
    const letters = Math.min(12, (2.5 * radius) / Math.max(2.6, name.length));
    part.note = roomy ? shape("text", { y: 0.52 * radius, "font-size": 0.36 * radius }) : null;
    part.dot = shape(
      "g",
      { transform: `translate(${RING * place[0]} ${-RING * place[1]})`, role: "img" },
      shape("circle", { r: radius }),
      shape("text", { class: "name", y: roomy ? 0 : 0.36 * letters, "font-size": letters }, name),
      part.note ?? "",
    );
  }

  show(states, humUv) {
    setText(byId("chosen"), this.#chosen === null ? "" : this.#describe(this.#chosen, states, humUv));
    this.parts.forEach(({ channel, chip, dot, note }, row) => {
      const state = states?.[row] ?? "unknown";
      const hum = (humUv?.[row] ?? null) === null ? "" : `${humUv[row]} µV`;
      for (const element of [chip, dot].filter(Boolean)) {
        paint(element, state);
        element.dataset.state = state;
        element.classList.toggle("calm", state === "good" || state === "unknown");
        element.classList.toggle("chosen", row === this.#chosen);
      }
      dot?.setAttribute("aria-label", this.#describe(row, states, humUv));
      if (note) setText(note, state === "good" || state === "hum" ? hum : state === "unknown" ? "" : words(state));
      setText(chip.lastChild, state === "good" || state === "hum" ? `${state} ${hum}` : words(state));
      // A dot that is too small to say what is wrong is listed too, and stays so for a while.
      if (!PASSING.has(state)) this.parts[row].listedUntil = performance.now() + 5000;
      chip.hidden = Boolean(note || (channel.place && !(this.parts[row].listedUntil > performance.now())));
    });
  }

  #describe(row, states, humUv) {
    const hum = (humUv?.[row] ?? null) === null ? "" : `, with ${humUv[row]} µV of mains hum`;
    const state = states?.[row] ?? "unknown";
    return `${this.parts[row].channel.full_name}: ${state === "hum" ? "poor contact" : words(state)}${hum}`;
  }
}
