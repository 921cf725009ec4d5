// A candidate's values as people enter and read them: by the dictionary's labels, units and choices.

import { confirmation, field, h, select, table, textInput } from "./dom.js";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
/** Says of a number such as 999 that it was measured, and is no code for missing. */
const REAL = /\s*\(real\)$/i;

export const labelOf = (stream, name) => stream.covariates.find((each) => each.name === name)?.label ?? name;

/** A field for each covariate, filled with `values`. */
export function covariateFields(stream, values = {}) {
  const inputs = stream.covariates.map((covariate) => ({ covariate, ...covariateField(covariate) }));
  for (const { covariate, control } of inputs) {
    const value = values[covariate.name];
    control.value = choiceOf(covariate, value)?.entry ?? value ?? "";
  }
  const byName = (read) => Object.fromEntries(inputs.map((input) => [input.covariate.name, read(input)]));
  return {
    element: h(
      "div",
      { class: "grid" },
      inputs.map((input) => input.element),
    ),
    named: (name) => inputs.find((input) => input.covariate.name === name),
    problems: () => inputs.map((input) => [input, problemWith(input.covariate, input.value())]),
    /** What to send, and what the service will read it as. */
    entries: () => byName((input) => input.value() || null),
    values: () => byName((input) => valueOf(input.covariate, input.value())),
  };
}

const choiceOf = ({ choices }, value) => choices?.find((choice) => choice.value === value);

/** The value that the log would keep: null for a gap, and NaN for text that is no number. */
function valueOf({ choices, recodes, missing }, text) {
  if (choices) return choices.find((choice) => choice.entry === text)?.value ?? null;
  if (REAL.test(text)) return valueOf({ recodes: {}, missing: [] }, text.replace(REAL, "")) ?? NaN;
  const matches = (code) => code.toLowerCase() === text.toLowerCase() || Number(code) === Number(text);
  const codes = [...Object.entries(recodes), ...missing.map((code) => [code, ""])];
  const read = text && (codes.find(([code]) => matches(code))?.[1] ?? text);
  if (!read) return null;
  return NUMBER.test(read) ? Number(read) : NaN;
}

/** Mark each [field, problem] and go to the first that has one. True if there is none. */
export function allSound(problems) {
  for (const [input, problem] of problems) input.complain(problem);
  const wrong = problems.find(([, problem]) => problem);
  wrong?.[0].control.focus();
  return !wrong;
}

function covariateField(covariate) {
  const { label, unit, choices, low, gaps, recodes } = covariate;
  const optional = gaps ? "Leave it empty if unknown." : "";
  if (choices) {
    const options = choices.map((choice) => [choice.entry, choice.label]);
    const bare = options.map(([, text]) => text).join() === "0,1";
    const advice = `${bare ? "The trial’s codes. For yes or no, 1 is yes. " : ""}${optional}`;
    return field(label, select([["", gaps ? "Unknown" : "Choose…"], ...options]), advice);
  }
  // A phone's decimal keypad has no minus sign, and no letters.
  const input = textInput({ inputmode: low > 0 && !Object.keys(recodes).length ? "decimal" : "text" });
  return field(unit ? `${label} (${unit})` : label, input, `In the trial: ${range(covariate)}. ${optional}`);
}

function problemWith(covariate, text) {
  const { gaps, minimum, maximum } = covariate;
  const value = valueOf(covariate, text);
  if (value === null) return gaps ? "" : "This value is needed.";
  if (Number.isNaN(value)) return "Enter a number, such as 12.5, with no unit or comma.";
  if (value < (minimum ?? -Infinity)) return `It cannot be below ${plain(covariate, minimum)}.`;
  if (value > (maximum ?? Infinity)) return `It cannot be above ${plain(covariate, maximum)}.`;
  return "";
}

export function plain(covariate, value) {
  if (value === null) return "unknown";
  return choiceOf(covariate, value)?.label ?? [value, covariate.unit ?? []].flat().join(" ");
}

const beyond = (covariate, value, low, high) =>
  value != null && !covariate.choices && (value < low || value > high);
const isFar = (covariate, value) => beyond(covariate, value, covariate.far_below, covariate.far_above);

/** What is unusual in a value, if anything. A slip of the finger is cheapest to mend before the decision. */
export function flag(covariate, value) {
  if (value === null) return h("span", { class: "flag" }, "imputed");
  if (!beyond(covariate, value, covariate.low, covariate.high)) return null;
  const far = isFar(covariate, value);
  const text = `${far ? "far " : ""}outside the trial’s range, ${range(covariate)}`;
  return h("span", { class: far ? "flag far" : "flag" }, text);
}

const flagged = (covariate, value) => [h("span", {}, plain(covariate, value)), flag(covariate, value)];

/** The values as pairs for `facts`. */
export const described = (stream, values) =>
  stream.covariates.map((covariate) => [covariate.label, flagged(covariate, values[covariate.name])]);

/** `changes` holds the `old` and the `new` value of each covariate that a correction changes. */
export function changesTable(stream, changes) {
  const columns = [
    ["Value", (each) => each.label, "key"],
    ["Was", (each) => plain(each, changes[each.name].old)],
    ["Corrected to", (each) => flagged(each, changes[each.name].new)],
  ];
  return table(
    columns,
    stream.covariates.filter((each) => Object.hasOwn(changes, each.name)),
  );
}

/** The second confirmation that these candidates' values need, or null if none is far out. */
export function confirmFarValues(stream, candidates) {
  const far = stream.covariates.filter((each) => candidates.some((values) => isFar(each, values[each.name])));
  if (!far.length) return null;
  const labels = new Intl.ListFormat("en").format(far.map((each) => each.label));
  const [is, it] = far.length > 1 ? ["are", "them"] : ["is", "it"];
  return confirmation(
    `${labels} ${is} far outside the trial’s range. I have checked ${it} against the source documents.`,
  );
}

export function range({ low, high, unit }) {
  return `${Number(low.toPrecision(4))} to ${Number(high.toPrecision(4))}${unit ? ` ${unit}` : ""}`;
}
