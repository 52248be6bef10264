// Ask the device for its state again and again, know how old that is, and know the device's clock.

const POLL_MS = 100;
const RETRY_MS = 500;
const PATIENCE_MS = 2500;
const FRESH_MS = 1700; // after which a state is not shown, counted from when the device made it
const SYNC_MS = 10000;
const KEPT_TIMINGS = 128;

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
  tookMs = 0;
  #asked = 0;
  #trips = [];
  #timings = new Map();
  #expiry = 0;

  constructor(cursors, onState, onSilence) {
    Object.assign(this, { cursors, onState, onSilence });
    // The browser's own timings leave out the time that an answer waits for a busy page.
    new PerformanceObserver((list) => {
      for (const entry of list.getEntries().filter((each) => each.requestStart && each.responseStart)) {
        this.#timings.set(entry.name, [entry.requestStart, entry.responseStart]);
        if (this.#timings.size > KEPT_TIMINGS) this.#timings.delete(this.#timings.keys().next().value);
      }
    }).observe({ type: "resource" });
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
    const trips = this.#trips.map(({ url, sent, back, deviceS }) => {
      const [from, to] = this.#timings.get(url) ?? [sent, back];
      return { took: to - from, offsetS: deviceS - (from + to) / 2000 };
    });
    return ms / 1000 + trips.reduce((a, b) => (b.took < a.took ? b : a)).offsetS;
  }

  async follow() {
    this.#expireIn(PATIENCE_MS, "silent");
    for (;;) await pause(document.hidden || (await this.#poll()) ? POLL_MS : RETRY_MS);
  }

  async #poll() {
    const sent = performance.now();
    const query = new URLSearchParams({ n: this.#asked++, run: this.run, ...this.cursors() });
    const url = new URL(`state?${query}`, location).href;
    let state;
    try {
      state = await ask(url);
    } catch (error) {
      if (error.status === 403) this.#expireIn(0, "key");
      return false;
    }
    const now = performance.now();
    this.#trips = state.run === this.run ? this.#trips.filter((trip) => trip.sent > now - SYNC_MS) : [];
    this.#trips.push({ url, sent, back: now, deviceS: state.now_s });
    this.tookMs = now - sent;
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
