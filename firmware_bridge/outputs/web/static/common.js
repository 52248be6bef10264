// Words, colours and small tools that the page's parts share. Whatever comes from the device is set as text.

export const byId = (id) => document.getElementById(id);

export function make(tag, text = "", ...children) {
  const element = document.createElement(tag);
  element.append(text, ...children);
  return element;
}

// Writing the same text again would make a screen reader repeat it.
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const OWN_COLOUR = new Set(["good", "eye", "muscle", "electrode", "motion", "hum", "unknown"]);
const FAULTS = new Set(["flat", "railed", "missing", "no_signal"]);

export function colourName(state) {
  if (state === "clean") return "--good";
  if (state === "starting") return "--unknown";
  return OWN_COLOUR.has(state) ? `--${state}` : FAULTS.has(state) ? "--fault" : "--other";
}

export const paint = (element, state) => element.style.setProperty("--colour", `var(${colourName(state)})`);

export const words = (label) => label.replaceAll("_", " ");

export function clock(seconds) {
  const whole = Math.floor(seconds);
  const two = (number) => String(number % 60).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60))}:${two(whole)}`;
}

export function size(bytes) {
  if (bytes >= 1e9) return `${(bytes / 1e9).toFixed(1)} GB`;
  return bytes >= 1e6 ? `${(bytes / 1e6).toFixed(1)} MB` : `${Math.round(bytes / 1e3)} kB`;
}

// A canvas, cleared, with as many pixels as the screen has there.
export function surface(canvas) {
  const [width, height, scale] = [canvas.clientWidth, canvas.clientHeight, Math.min(devicePixelRatio, 2)];
  const [across, down] = [Math.round(width * scale), Math.round(height * scale)];
  if (canvas.width !== across || canvas.height !== down) [canvas.width, canvas.height] = [across, down];
  const pen = canvas.getContext("2d");
  const style = getComputedStyle(canvas);
  pen.setTransform(scale, 0, 0, scale, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = "11px system-ui, sans-serif";
  return { pen, width, height, colour: (name) => style.getPropertyValue(name) };
}
