// The button that has the board measure its electrodes, and what it measured.

import { byId, make, setText } from "./common.js";
import { ask } from "./link.js";

const HINT = "The board sends a tiny current through each electrode, and no EEG meanwhile.";
const AIM = "With gel, aim for under 20 kΩ. Dry electrodes read some hundreds.";

export function kohm(value, { open_kohm: open }) {
  if (value === undefined) return "";
  if (value >= open) return "open";
  return value >= 999.5 ? `${(value / 1000).toFixed(1)} MΩ` : `${value.toFixed(value < 9.95 ? 1 : 0)} kΩ`;
}

export class Impedance {
  #refusal = "";
  #shown = "";

  constructor(setup) {
    this.setup = setup;
    byId("impedance").hidden = !setup.measures_impedance;
    byId("measure").onclick = () => {
      this.#refusal = "";
      ask("impedance", { method: "POST" }).catch((error) => (this.#refusal = error.status ? error.message : "The device did not answer."));
    };
  }

  show({ measuring, impedance_kohm: measured }) {
    const names = new Map(this.setup.channels.map((channel) => [channel.full_name, channel.name]));
    const results = Object.entries(measured);
    byId("measure").disabled = measuring;
    setText(byId("measure"), measuring ? "Measuring…" : results.length ? "Measure again" : "Measure");
    setText(byId("impedance-note"), this.#refusal || (results.length ? AIM : HINT));
    byId("impedance-note").classList.toggle("bad", Boolean(this.#refusal));
    if (this.#shown === (this.#shown = JSON.stringify(measured))) return;
    byId("impedances").replaceChildren(...results.map(([name, value]) => this.#entry(names.get(name) ?? name, value)));
  }

  #entry(name, value) {
    const poor = value > this.setup.poor_kohm;
    const entry = make("li", "", make("small", poor ? `${name}: high` : name), make("b", kohm(value, this.setup)));
    entry.classList.toggle("bad", poor);
    return entry;
  }
}
