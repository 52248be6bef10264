// The verdicts of the last minutes, with the markers above them.

import { byId, colourName, make, paint, surface, words } from "./common.js";

export function drawTimeline({ timeline, markers, elapsed_s: elapsedS }, spanS) {
  const { pen, width, height, colour } = surface(byId("timeline"));
  const xOf = (seconds) => width * (1 - (elapsedS - seconds) / spanS);
  pen.fillStyle = colour("--page");
  pen.fillRect(0, 8, width, 26);
  for (const [first, last, label] of timeline) {
    const inset = label === "clean" ? 9 : 0;
    pen.fillStyle = colour(colourName(label));
    pen.fillRect(xOf(first), 8 + inset, xOf(last + 1) - xOf(first), 26 - 2 * inset);
  }
  pen.fillStyle = colour("--text");
  for (const [seconds] of markers) pen.fill(new Path2D(`M${xOf(seconds)} 8l-4-7h8z`));
  pen.fillStyle = colour("--soft");
  for (let ago = 0; ago <= spanS; ago += 60) {
    pen.textAlign = ago === 0 ? "right" : ago === spanS ? "left" : "center";
    pen.fillText(ago ? `${ago / 60} min` : "now", xOf(elapsedS - ago), height - 3);
  }
  const labels = [...new Set(timeline.map((run) => run[2]))].sort();
  if (byId("legend").textContent !== labels.map(words).join("")) byId("legend").replaceChildren(...labels.map(key));
}

function key(label) {
  const element = make("span", "", make("i"), words(label));
  paint(element, label);
  return element;
}
