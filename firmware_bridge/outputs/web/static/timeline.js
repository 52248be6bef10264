// The verdicts of the last minutes, with the markers above them. Each label has a lane, so none needs its colour.

import { byId, colourName, surface, words } from "./common.js";

const [LEFT, TOP, LANE, AXIS] = [62, 8, 15, 17];
const USUAL = ["clean", "eye", "muscle", "electrode", "motion"];

export function drawTimeline({ timeline, markers, elapsed_s: elapsedS }, spanS) {
  const labels = [...new Set([...USUAL, ...timeline.map((run) => run[2]).sort()])];
  byId("timeline").style.height = `${TOP + LANE * labels.length + AXIS}px`;
  const { pen, width, height, colour } = surface(byId("timeline"));
  const xOf = (seconds) => Math.max(LEFT, width - ((width - LEFT) * (elapsedS - seconds)) / spanS);
  const yOf = (label) => TOP + LANE * labels.indexOf(label);
  for (const label of labels) {
    pen.fillStyle = colour("--page");
    pen.fillRect(LEFT, yOf(label), width, LANE - 2);
    pen.fillStyle = colour("--soft");
    pen.fillText(words(label), 0, yOf(label) + 10, LEFT - 6);
  }
  for (const [first, last, label] of timeline) {
    pen.fillStyle = colour(colourName(label));
    pen.fillRect(xOf(first), yOf(label), xOf(last + 1) - xOf(first), LANE - 2);
  }
  pen.fillStyle = colour("--text");
  for (const [seconds] of markers.filter(([seconds]) => xOf(seconds) > LEFT)) pen.fill(new Path2D(`M${xOf(seconds)} 8l-4-7h8z`));
  pen.fillStyle = colour("--soft");
  for (let ago = 0; ago <= spanS; ago += 60) {
    pen.textAlign = ago === 0 ? "right" : "center";
    pen.fillText(ago ? `${ago / 60} min` : "now", xOf(elapsedS - ago), height - 3);
  }
}
