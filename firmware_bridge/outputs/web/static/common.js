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

const COLOURS = {
  "--good": ["good", "clean"],
  "--unknown": ["unknown", "starting"],
  "--fault": ["flat", "railed", "missing", "no_signal"],
  "--electrode": ["electrode", "loose", "noisy", "off the head"],
  "--hum": ["humming", "bridged"],
  "--eye": ["eye"],
  "--muscle": ["muscle"],
  "--motion": ["motion"],
};

export const colourName = (state) => Object.keys(COLOURS).find((name) => COLOURS[name].includes(state)) ?? "--other";

export const paint = (element, state) => element.style.setProperty("--colour", `var(${colourName(state)})`);

export const words = (label) => label.replaceAll("_", " ");

export const sentence = (phrase) => phrase.charAt(0).toUpperCase() + phrase.slice(1);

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
  [pen.font, pen.textAlign] = ["11px system-ui, sans-serif", "left"];
  return { pen, width, height, colour: (name) => style.getPropertyValue(name) };
}
