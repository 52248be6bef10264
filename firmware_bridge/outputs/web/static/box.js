// A Pi with no screen: its clock, and shutting it down. On any other computer, this shows nothing.

import { make, setText } from "./common.js";

const POLL_MS = 5000;
const PATIENCE_MS = 25000;
const TOLERANCE_S = 3;
const SETTERS = { network: "the network", page: "this page", battery: "its own battery clock" };
const WAIT = "Pull the power once the Pi's green light has been still for 10 seconds.";

const part = (tag, id, text = "", className = "") => Object.assign(make(tag, text), { id, className });
const row = (...buttons) => Object.assign(make("div", "", ...buttons), { className: "row" });

const [clock, result] = [part("p", "box-clock"), part("p", "box-result", "", "hint")];
const [setClock, setNow] = [part("button", "box-set", "Set from this device"), part("button", "box-set-now", "Set it", "primary")];
const [shutDown, cancel] = [part("button", "box-shutdown", "Shut down…"), part("button", "box-cancel", "Keep running")];
const confirm = part("button", "box-confirm", "Yes, shut down");
const question = part("p", "box-question", "Close the recording and shut the Pi down? It stays off until its power is plugged in again.");
// The safe answer takes the place of the button before it, so that a double touch shuts nothing down.
const [choices, answers] = [row(shutDown, setClock), make("div", "", question, row(cancel, confirm))];
const [card, alarm] = [part("section", "box", "", "card"), part("section", "box-alarm", "", "card")];
const warning = make("span");
result.role = "status";
card.append(make("h2", "This Pi"), clock, choices, answers, result);
alarm.append(warning, setNow);
card.hidden = alarm.hidden = answers.hidden = true;
[...document.querySelectorAll("main .column")].at(-1).append(card);
document.querySelector("main").before(alarm);

async function call(path, body) {
  const post = body && { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(path, { ...post, signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw Object.assign(new Error((await response.text()).trim()), { status: response.status });
  return response.json();
}

function show(box) {
  const never = box.clock === null;
  const local = new Date(1000 * (box.time_s + box.utc_offset_s));
  const time = local.toLocaleString([], { timeZone: "UTC", dateStyle: "medium", timeStyle: "short" });
  const drifted = box.clock !== "network" && Math.abs(box.time_s - Date.now() / 1000) > TOLERANCE_S;
  const elsewhere = box.utc_offset_s !== -60 * new Date().getTimezoneOffset();
  const doubt = drifted ? " This device has another time." : elsewhere ? " This device has another time zone." : "";
  card.hidden = box.clock === "computer";
  setText(clock, `Its clock says ${time}, ${never ? "and was never set." : `as set by ${SETTERS[box.clock]}.${doubt}`}`);
  setText(warning, "The Pi's clock was never set, so recordings get a wrong start.");
  alarm.hidden = !never;
  setNow.hidden = setClock.hidden = !(box.can_set_clock && (never || doubt));
  shutDown.hidden = !box.can_shut_down;
}

async function sendTime() {
  setClock.disabled = setNow.disabled = true;
  try {
    const box = await call("box/clock", { time_s: Date.now() / 1000, zone: Intl.DateTimeFormat().resolvedOptions().timeZone });
    show(box);
    setText(result, `The clock is set. ${box.note}`.trim());
  } catch (error) {
    setText(result, error.status ? error.message : "The Pi did not answer. Try again.");
    result.scrollIntoView({ block: "center" });
  }
  setClock.disabled = setNow.disabled = false;
}

function askFirst(asking) {
  [choices.hidden, answers.hidden] = [asking, !asking];
  (asking ? cancel : shutDown).focus();
  setText(result, "");
}

async function sendShutdown() {
  askFirst(false);
  shutDown.disabled = true;
  try {
    await call("box/shutdown", { confirm: true });
    setText(result, `The Pi is closing the recording and shutting down. ${WAIT}`);
  } catch (error) {
    const unsure = `The Pi did not answer. If the page stays without a connection, it is shutting down. ${WAIT}`;
    setText(result, error.status ? error.message : unsure);
  }
  shutDown.disabled = false;
}

setClock.onclick = setNow.onclick = sendTime;
shutDown.onclick = () => askFirst(true);
cancel.onclick = () => askFirst(false);
confirm.onclick = sendShutdown;

for (let box; box?.clock !== "computer"; await new Promise((resolve) => setTimeout(resolve, POLL_MS))) {
  try {
    if (!document.hidden) show((box = await call("box")));
  } catch {
    // The banner tells of a lost connection.
  }
}
