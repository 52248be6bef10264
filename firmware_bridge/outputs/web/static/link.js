// Ask the device for its state again and again, know how old that is, and know the device's clock.

const POLL_MS = 100;
const RETRY_MS = 500;
const PATIENCE_MS = 2500;
const FRESH_MS = 1700; // after which a state is not shown, counted from when the device made it
const SYNC_MS = 5000;

export async function ask(path, options = {}) {
  const stop = new AbortController();
  const timer = setTimeout(() => stop.abort(), PATIENCE_MS);
  try {
    const response = await fetch(path, { ...options, signal: stop.signal });
    if (response.ok) return await response.json();
    throw Object.assign(new Error((await response.text()).trim()), { status: response.status });
  } finally {
    clearTimeout(timer);
  }
}

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

// `onState` gets each answer, and whether it is fresh. `onSilence` gets why nothing fresh is known.
export class Link {
  run = "";
  #trips = [];
  #expiry = 0;

  constructor(cursors, onState, onSilence) {
    Object.assign(this, { cursors, onState, onSilence });
    // A hidden page's timers stop, so it must not come back showing what it last knew.
    document.addEventListener("visibilitychange", () => {
      this.#trips = [];
      onSilence("hidden");
      this.#expireIn(FRESH_MS, document.hidden ? "hidden" : "silent");
    });
  }

  // The device's time at a moment of performance.now(), by the quickest recent round trip.
  deviceSeconds(ms) {
    if (!this.#trips.length) return undefined;
    return ms / 1000 + this.#trips.reduce((a, b) => (b.took < a.took ? b : a)).offset;
  }

  async follow() {
    this.#expireIn(PATIENCE_MS, "silent");
    for (;;) await pause(document.hidden || (await this.#poll()) ? POLL_MS : RETRY_MS);
  }

  async #poll() {
    const sent = performance.now();
    let state;
    try {
      state = await ask(`state?${new URLSearchParams({ run: this.run, ...this.cursors() })}`);
    } catch (error) {
      if (error.status === 403) this.#expireIn(0, "key");
      return false;
    }
    const now = performance.now();
    this.#trips = state.run === this.run ? this.#trips.filter((trip) => trip.sent > now - SYNC_MS) : [];
    this.#trips.push({ sent, took: now - sent, offset: state.now_s - (sent + now) / 2000 });
    this.run = state.run;
    // The answer may have been made as early as the question left, so its age counts from then.
    const left = sent + FRESH_MS - 1000 * state.quiet_s - now;
    const reason = state.quiet_s < 1 ? "silent" : state.age_s < 1 ? "quiet" : "hung";
    const fresh = left > 0 && !document.hidden;
    this.onState(state, fresh);
    this.#expireIn(fresh ? left : 0, reason);
    return true;
  }

  #expireIn(ms, reason) {
    clearTimeout(this.#expiry);
    if (ms > 0) this.#expiry = setTimeout(() => this.onSilence(reason), ms);
    else this.onSilence(reason);
  }
}
