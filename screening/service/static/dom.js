// Building blocks. Text only ever becomes text nodes, so nothing that a user types can become markup.

/** An element. Attributes named on… are listeners, and children that are false or null are left out. */
export function h(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat(Infinity).filter((child) => child !== false && child != null));
  return element;
}

/** Replace what `view` holds, and move the focus to its start for keyboards and screen readers. */
export function show(view, ...children) {
  view.replaceChildren();
  fill(view, {}, children);
  (view.querySelector("[data-focus]") ?? view.querySelector("h1"))?.focus();
}

export const heading = (text) => h("h1", { tabindex: -1 }, text);
export const notice = (text, tone = "") => h("p", { class: `notice ${tone}` }, text);
export const button = (text, onclick, kind = "") =>
  h("button", { type: "button", class: kind, onclick }, text);
export const submit = (text) => h("button", { type: "submit", class: "primary" }, text);
export const actions = (...buttons) => h("div", { class: "actions" }, buttons);

/** A list of [term, value] pairs. */
export function facts(pairs) {
  const rows = pairs
    .filter(Boolean)
    .map(([term, value]) => h("div", {}, h("dt", {}, term), h("dd", {}, value)));
  return h("dl", { class: "facts" }, rows);
}

let fields = 0;

/** A labelled control. `complain(text)` marks it as wrong, and `complain("")` clears the mark. */
export function field(label, control, hint = "") {
  const id = `field-${++fields}`;
  const help = h("p", { id: `${id}-help`, class: "hint" }, hint);
  fill(control, { id, "aria-describedby": help.id, autocomplete: "off" }, []);
  function complain(text) {
    help.textContent = text || hint;
    control.setAttribute("aria-invalid", Boolean(text));
  }
  return {
    control,
    complain,
    element: h("div", { class: "field" }, h("label", { for: id }, label), control, help),
  };
}

/** A form that runs `act` once at a time, and shows the message of whatever it throws. */
export function form(act, ...children) {
  const problem = h("p", { class: "notice bad", role: "alert" });
  const element = h("form", { novalidate: true, onsubmit }, children.slice(0, -1), problem, children.at(-1));
  async function onsubmit(event) {
    event.preventDefault();
    if (element.ariaBusy === "true") return;
    element.ariaBusy = "true";
    problem.textContent = "";
    try {
      await act();
    } catch (error) {
      problem.textContent = error.message;
    } finally {
      element.ariaBusy = "false";
    }
  }
  return element;
}

export const count = (value) => value.toLocaleString("en-US");
export const time = (iso) => `${iso.slice(0, 10)} ${iso.slice(11, 19)} UTC`;

export function figure(value) {
  const tiny = value !== 0 && Math.abs(value) < 1e-3;
  return tiny ? value.toExponential(1) : value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
}
