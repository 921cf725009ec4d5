// What entering one candidate and uploading a list have in common.

import { card, h, heading, notice, show } from "./dom.js";

const STOPPED = {
  paused: "is paused, and decides nobody new until an admin resumes it.",
  full: "has reached its target, and decides nobody new unless a withdrawal frees a place.",
  closed: "is closed, and decides nobody new.",
};

/** Say so, and return true, if the stream decides nobody new. */
export function showIfStopped(view, stream, title) {
  if (stream.status === "open") return false;
  const text = `${stream.stream} ${STOPPED[stream.status]} Earlier candidates are in the screening log.`;
  show(view, card(heading(title), notice(text)));
  return true;
}

/** A function that shows one of the steps with these `titles`. */
export function stepper(view, ...titles) {
  return (current, ...content) => {
    const item = (title, number) => h("li", { "aria-current": number === current && "step" }, title);
    show(view, h("ol", { class: "steps" }, titles.map(item)), card(content));
  };
}
