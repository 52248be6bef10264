// The marker button. A marker carries the time of the touch, so a slow network does not move it.

import { byId, clock, make, setText } from "./common.js";
import { ask, pause } from "./link.js";

const KEPT_NAMES = 8;
const TRY_MS = 20000;
const PRESS_MS = 10000;

export class Markers {
  #names = [];
  #pressedMs = -Infinity;
  #hint = "";

  constructor(link) {
    this.link = link;
    // A click comes when the finger lifts, and the user means the moment when it came down.
    byId("marking").addEventListener("pointerdown", (event) => {
      this.#pressedMs = event.target.closest("button") ? event.timeStamp : -Infinity;
    });
    byId("marking").addEventListener("pointercancel", () => (this.#pressedMs = -Infinity));
    byId("marking").addEventListener("keydown", (event) => {
      this.#pressedMs = event.key === "Enter" ? event.timeStamp : -Infinity;
    });
    // Enter clicks the button too. A submit event would carry the time at which a busy page got round to it.
    byId("mark").addEventListener("click", (event) => this.#mark(byId("marker-text").value.trim() || "marker", event));
    byId("marker-form").addEventListener("submit", (event) => event.preventDefault());
  }

  // `hint` says why no marker can be set, if that is so.
  allow(hint) {
    for (const button of byId("marking").querySelectorAll("button")) button.disabled = Boolean(hint);
    if (hint !== this.#hint && !byId("marker-result").classList.contains("bad")) this.#say(hint);
    this.#hint = hint;
  }

  async #mark(text, event) {
    const atMs = event.timeStamp - this.#pressedMs < PRESS_MS ? this.#pressedMs : event.timeStamp;
    const id = crypto.getRandomValues(new Uint32Array(3)).join("-");
    const marker = { text, id, run: this.link.run };
    this.#pressedMs = -Infinity;
    this.#offer(text);
    this.#say(`Sending “${text}”…`);
    while (performance.now() - atMs < TRY_MS) {
      try {
        marker.at_s ??= this.link.deviceSeconds(atMs);
        if (marker.at_s === undefined) throw new Error("the device's clock is not known yet");
        const saved = await ask("marker", { method: "POST", body: JSON.stringify(marker) });
        return this.#say(`Marked “${saved.text}” at ${clock(saved.time_s)}.`);
      } catch (error) {
        if (error.status) return this.#say(`“${text}” was not marked. ${error.message}`, true);
        await pause(500);
      }
    }
    this.#say(`“${text}” may not have been marked: the device did not answer.`, true);
  }

  // A name that was used becomes a button of its own.
  #offer(text) {
    if (this.#names.includes(text)) return;
    if (this.#names.push(text) > KEPT_NAMES) {
      this.#names.shift();
      byId("marker-names").firstChild.remove();
    }
    const button = make("button", text);
    button.addEventListener("click", (event) => this.#mark(text, event));
    byId("marker-names").append(button);
  }

  #say(text, bad = false) {
    setText(byId("marker-result"), text);
    byId("marker-result").classList.toggle("bad", bad);
  }
}
