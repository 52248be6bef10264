// The decoder's latest decision, with a bar for each class. The card shows only when a decoder runs.

import { byId, make, setText, words } from "./common.js";

export function showDecision(decision) {
  byId("decoder").hidden = !decision;
  if (!decision) return;
  const { label, probabilities, reason, channels } = decision;
  setText(byId("decision"), label ?? "Abstains");
  setText(byId("decision-note"), label === null ? `${words(reason)} on ${channels.join(", ")}` : "");
  const [rows, shares] = [byId("classes"), Object.entries(probabilities)];
  if (shares.length && rows.children.length !== shares.length) {
    rows.replaceChildren(...shares.map(() => make("label", "", make("span"), make("progress"), make("span"))));
  }
  // While it abstains the rows stay, emptied, so that the page does not jump.
  [...rows.children].forEach(({ children: [name, bar, figure] }, index) => {
    const [text, share] = shares[index] ?? [name.textContent, null];
    setText(name, text);
    bar.value = share ?? 0;
    setText(figure, share === null ? "–" : `${Math.round(100 * share)} %`);
  });
}
