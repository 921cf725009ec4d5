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
export const submit = (text, kind = "primary", value = null) =>
  h("button", { type: "submit", class: kind, value }, text);
export const actions = (...buttons) => h("div", { class: "actions" }, buttons);
export const lead = (...text) => h("p", { class: "lead" }, text);
export const hint = (...text) => h("p", { class: "hint" }, text);
export const card = (...content) => h("section", { class: "card" }, content);
export const titled = (title, ...content) => card(h("h2", {}, title), content);
export const entries = (items) =>
  h(
    "ul",
    { class: "entries" },
    items.map((item) => h("li", {}, item)),
  );
export const details = (summary, ...content) => h("details", {}, h("summary", {}, summary), content);

/** A status as a word in colour. Each status has its own class. */
export function badge(status, text = status.replace("_", " ")) {
  return h("span", { class: `badge ${status.replace(" ", "-")}` }, text);
}

/** `columns` are [title, a row's cell, class]. On a phone each row becomes a block, with its cells labelled. */
export function table(columns, rows) {
  const used = columns.filter(Boolean);
  const head = used.map(([title, , kind]) => h("th", { scope: "col", class: kind }, title));
  const line = (row) =>
    h(
      "tr",
      {},
      used.map(([title, cell, kind]) => h("td", { "data-title": title, class: kind }, cell(row))),
    );
  return h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, rows.map(line)));
}

/** A list of [term, value] pairs. */
export function facts(pairs) {
  const rows = pairs
    .filter(Boolean)
    .map(([term, value]) => h("div", {}, h("dt", {}, term), h("dd", {}, value)));
  return h("dl", { class: "facts" }, rows);
}

let fields = 0;

/** A labelled control. `complain(text)` marks it as wrong, and `complain("")` clears the mark. */
export function field(label, control, advice = "") {
  const id = `field-${++fields}`;
  const help = h("p", { id: `${id}-help`, class: "hint" }, advice);
  fill(control, { id, "aria-describedby": help.id, autocomplete: "off" }, []);
  function complain(text) {
    help.textContent = text || advice;
    control.setAttribute("aria-invalid", Boolean(text));
  }
  return {
    control,
    complain,
    value: () => control.value.trim(),
    element: h("div", { class: "field" }, h("label", { for: id }, label), control, help),
  };
}

export const textInput = (attributes) =>
  h("input", { type: "text", spellcheck: "false", autocapitalize: "none", ...attributes });
export const select = (options) =>
  h(
    "select",
    {},
    options.map(([value, text]) => h("option", { value }, text)),
  );

/** A field whose `given()` is its text, and throws if there is none. */
export function reasonField(advice = "It is kept for ever, with your name. Name no patient.") {
  const reason = field("Reason", h("input", { type: "text" }), advice);
  function given() {
    if (reason.value()) return reason.value();
    reason.control.focus();
    throw new Error("Give the reason.");
  }
  return { ...reason, given };
}

/** A second confirmation. `require()` throws until its box is ticked. */
export function confirmation(text) {
  const box = h("input", { type: "checkbox" });
  function require() {
    if (box.checked) return;
    box.focus();
    throw new Error("Tick the box to confirm.");
  }
  return { require, element: h("label", { class: "confirmation" }, box, h("span", {}, text)) };
}

/** A form that runs `act` once at a time, with the pressed button's value, and shows whatever it throws. */
export function form(act, ...children) {
  const problem = h("p", { class: "notice bad", role: "alert" });
  const element = h("form", { novalidate: true, onsubmit }, children.slice(0, -1), problem, children.at(-1));
  async function onsubmit(event) {
    event.preventDefault();
    if (element.ariaBusy === "true") return;
    element.ariaBusy = "true";
    problem.textContent = "";
    try {
      await act(event.submitter?.value);
    } catch (error) {
      problem.textContent = error.message;
    } finally {
      element.ariaBusy = "false";
    }
  }
  return element;
}

/** A form that passes a reason to `act`, once any second confirmation, `sure`, is given. */
export function reasonForm(act, pressed, { sure, advice } = {}) {
  const reason = reasonField(advice);
  function send() {
    const given = reason.given();
    sure?.require();
    return act(given);
  }
  return form(send, reason.element, sure?.element, actions(pressed));
}

export const count = (value) => value.toLocaleString("en-US");
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const time = (iso) => `${iso.slice(0, 10)} ${iso.slice(11, 19)} UTC`;

export function figure(value) {
  const tiny = value !== 0 && Math.abs(value) < 1e-3;
  return tiny ? value.toExponential(1) : value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
}
