// Each state of an electrode has an outline of its own, so that the map can be read without its colours.

export function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// Corners at these distances from the centre, evenly around it. The first is straight up, unless they are turned.
function around(distances, turn = 0) {
  const corner = (distance, at) => {
    const angle = 2 * Math.PI * (at / distances.length + turn);
    return `${(distance * Math.sin(angle)).toFixed(2)} ${(-distance * Math.cos(angle)).toFixed(2)}`;
  };
  return `M${distances.map(corner).join(" ")}Z`;
}

const CIRCLE = "M-1 0A1 1 0 0 0 1 0A1 1 0 0 0-1 0Z";
const OUTLINES = {
  railed: "M-.95-.95H.95V.95H-.95Z",
  flat: "M-1.15-.68H1.15V.68H-1.15Z",
  missing: "M-1.05-.95H1.05L.7 0 1.05 .95H-1.05L-.7 0Z",
  "off the head": "M0-1.5 1.35 .8H-1.35Z",
  loose: around(Array(4).fill(1.3)),
  noisy: around(Array.from({ length: 20 }, (_, at) => (at % 2 ? 0.86 : 1.25))),
  humming: around(Array(6).fill(1.15), 1 / 12),
};

// For a radius of 1. Good electrodes are hollow circles, and bridged ones are full circles with a bar between them.
export const outlineOf = (state) => OUTLINES[state] ?? CIRCLE;

export function icon(state) {
  return shape("svg", { class: "icon", viewBox: "-1.5 -1.5 3 3", "aria-hidden": true }, shape("path", { d: outlineOf(state) }));
}
