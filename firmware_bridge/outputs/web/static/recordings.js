// The saved recordings, and the room for more.

import { byId, make, setText, size } from "./common.js";
import { ask } from "./link.js";

const SAMPLE_BYTES = 6; // raw and cleaned
const NOTE_BYTES_PER_S = 120; // for each channel
const LOW_HOURS = 1;

export async function showRecordings(setup, recording) {
  const { free_bytes: free, files } = await ask("recordings");
  const hours = free / (3600 * setup.channels.length * (SAMPLE_BYTES * setup.rate_hz + NOTE_BYTES_PER_S));
  const time = hours >= 48 ? `${Math.floor(hours / 24)} days` : hours >= 2 ? `${Math.floor(hours)} hours` : `${Math.floor(60 * hours)} min`;
  setText(byId("disk"), free === null ? "–" : size(free));
  setText(byId("disk-note"), free === null ? "" : setup.saves ? `room for about ${time}` : "not saving");
  byId("disk").classList.toggle("bad", setup.saves && free !== null && hours < LOW_HOURS);
  setText(byId("no-files"), files.length ? "" : setup.saves ? "None yet." : "Start edge-run with --save to record.");
  const list = byId("files");
  // The links stay as they are while they can, since one may be under a finger.
  if (files.length !== list.children.length || files.some(({ name }, at) => list.children[at].firstChild.textContent !== name)) {
    list.replaceChildren(...files.map(({ name }) => entry(name)));
  }
  files.forEach(({ name, bytes }, at) => setText(list.children[at].lastChild, size(bytes) + (name === recording ? " so far" : "")));
}

function entry(name) {
  const link = Object.assign(make("a", name), { href: `recordings/${encodeURIComponent(name)}`, download: name });
  const item = make("li");
  item.replaceChildren(link, make("small"));
  return item;
}
