// The live page: the verdict, the figures, and what joins the other parts.

import { CloseUp } from "./close-up.js";
import { byId, clock, make, paint, setText } from "./common.js";
import { showDecision } from "./decision.js";
import { Electrodes } from "./electrodes.js";
import { Impedance } from "./impedance.js";
import { Link } from "./link.js";
import { Markers } from "./markers.js";
import { showRecordings } from "./recordings.js";
import { drawTimeline } from "./timeline.js";
import { Traces } from "./traces.js";

const DRAW_MS = 30;
const LIST_MS = 3000;
const MAX_LOST_SHARE = 0.02;
const LOW_BATTERY_PERCENT = 20;
const SILENCES = {
  silent: ["No connection", "The device does not answer. Trying again…"],
  hung: ["Not responding", "edge-run has stopped working on the signal. Waiting for it…"],
  quiet: ["No signal", "No samples are arriving. Check the board's power and range."],
  hidden: ["Connecting", ""],
  key: ["Wrong key", "edge-run has a new key. Open the address that it printed."],
};

let setup, electrodes, closeUp, impedance, traces;
let [listedMs, listedFile, drawnMs] = [-Infinity, null, 0];
const link = new Link(() => traces?.cursors(), onState, onSilence);
const markers = new Markers(link);

function onState(state, fresh) {
  if (state.setup) begin(state.setup);
  traces.add(state);
  if (performance.now() - listedMs > LIST_MS || state.recording !== listedFile) {
    [listedMs, listedFile] = [performance.now(), state.recording];
    showRecordings(setup, state.recording).catch(() => {}); // the banner tells of a lost connection
  }
  if (!fresh) return;
  document.body.classList.remove("stale");
  announce(state.headline, state.advice, state.tone, state.passing, state.tone === "no_signal" || state.troubles.length > 0);
  if (byId("faults").textContent !== state.faults.join("")) {
    byId("faults").replaceChildren(...state.faults.map((fault) => make("li", fault)));
  }
  byId("recording").hidden = !state.recording;
  setText(byId("elapsed"), clock(state.elapsed_s));
  electrodes.show(state);
  closeUp.follow(state.states);
  impedance.show(state);
  showBattery(state.battery_percent);
  showDecision(state.decision);
  showFigures(state);
  drawTimeline(state, setup.timeline_s);
  const idle = setup.saves ? "Nothing is being saved at the moment." : "Start edge-run with --save to set markers.";
  markers.allow(state.recording ? "" : idle);
}

function onSilence(reason) {
  document.body.classList.add("stale");
  announce(...SILENCES[reason], reason === "hidden" ? "unknown" : "no_signal");
  byId("recording").hidden = true;
  electrodes?.show();
  byId("close-up").hidden = byId("measure").disabled = true;
  showBattery(null);
  for (const id of ["usable", "lost", "latency"]) setText(byId(id), "–");
}

function begin(given) {
  setup = given;
  traces = new Traces(setup);
  closeUp = new CloseUp(setup.channels);
  impedance = new Impedance(setup);
  electrodes = new Electrodes(setup, (row) => [traces, closeUp].forEach((part) => part.choose(row)));
  const count = setup.channels.length;
  setText(byId("source"), `${setup.source} · ${count} channel${count === 1 ? "" : "s"} · ${+setup.rate_hz.toFixed(2)} Hz`);
}

function announce(headline, advice, tone, passing = "", lasting = true) {
  setText(byId("verdict"), headline);
  byId("verdict").style.setProperty("--letters", headline.length);
  setText(byId("advice"), advice);
  paint(byId("banner"), tone);
  byId("banner").classList.toggle("lasting", lasting);
  setText(byId("passing"), passing && `now: ${passing}`);
  paint(byId("passing"), passing);
}

function showBattery(percent) {
  byId("battery").hidden = percent === null;
  setText(byId("battery"), `battery ${Math.round(percent)} %`);
  byId("battery").classList.toggle("bad", percent < LOW_BATTERY_PERCENT);
}

function showFigures({ usable, lost, latency_ms: latencyMs }) {
  const whole = (share) => (share === null ? "–" : `${Math.round(100 * share)} %`);
  const fine = (share) => (share > 0 && share < 0.0005 ? "< 0.1 %" : `${(100 * share).toFixed(1)} %`);
  setText(byId("usable"), whole(usable[0]));
  setText(byId("usable-note"), `in 1 min; ${whole(usable[1])} in all`);
  setText(byId("lost"), fine(lost[0]));
  setText(byId("lost-note"), `in 10 s; ${fine(lost[1])} in all`);
  byId("lost").classList.toggle("bad", lost[0] > MAX_LOST_SHARE);
  setText(byId("latency"), `${latencyMs.toFixed(1)} ms`);
}

function animate(nowMs) {
  requestAnimationFrame(animate);
  // On a slow phone, smooth traces give way to prompt verdicts.
  if (nowMs - drawnMs >= Math.max(DRAW_MS, Math.min(500, 2 * link.tookMs - 100))) traces?.draw((drawnMs = nowMs));
}

requestAnimationFrame(animate);
link.follow();
