// The coordinator's three steps: the form, the confirmation and the decision.

import { call, streamPath } from "./api.js";
import { decisionCard } from "./decision.js";
import { actions, button, facts, field, form, h, heading, notice, show, submit } from "./dom.js";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const STEPS = ["Enter", "Confirm", "Decision"];

export function showCandidateForm(view, stream, caller) {
  if (stream.status !== "open") {
    const text = `${stream.stream} is ${stream.status}, and decides nobody new. Earlier decisions can be looked up.`;
    return show(view, h("section", { class: "card" }, heading("New candidate"), notice(text)));
  }
  const id = field(
    "Candidate id",
    h("input", { type: "text", spellcheck: "false", autocapitalize: "none", "data-focus": true }),
    "The study number. Never a name, and never a second number for the same person.",
  );
  const inputs = stream.covariates.map((covariate) => ({ covariate, ...covariateField(covariate) }));
  const entry = h(
    "section",
    { class: "card" },
    heading("New candidate"),
    form(
      review,
      id.element,
      h(
        "div",
        { class: "grid" },
        inputs.map((input) => input.element),
      ),
      actions(submit("Review")),
    ),
  );
  const step = (number, ...content) => show(view, steps(stream, number), content);
  step(0, entry);

  function review() {
    const problems = [
      [id, id.control.value.trim() ? "" : "Enter the candidate’s id."],
      ...inputs.map((input) => [input, problemWith(input.covariate, input.control.value.trim())]),
    ];
    for (const [input, problem] of problems) input.complain(problem);
    const wrong = problems.find(([, problem]) => problem);
    if (wrong) return wrong[0].control.focus();
    const values = inputs.map(({ covariate, control }) => [covariate, control.value.trim() || null]);
    const covariates = Object.fromEntries(values.map(([covariate, value]) => [covariate.name, value]));
    const candidate = { id: id.control.value.trim(), covariates };
    step(
      1,
      h(
        "section",
        { class: "card" },
        heading("Check before you submit"),
        facts([
          ["Candidate id", candidate.id],
          ...values.map(([each, value]) => [each.name, shown(each, value)]),
        ]),
        notice("The decision is final. This candidate cannot be tested again, even with corrected values."),
        form(
          () => decide(candidate),
          actions(
            submit("Submit for a final decision"),
            button("Go back", () => step(0, entry)),
          ),
        ),
      ),
    );
  }

  async function decide(candidate) {
    try {
      const decision = await call(`${streamPath(stream.stream)}/candidates`, candidate);
      const next = button("Next candidate", () => showCandidateForm(view, stream, caller), "primary");
      const again =
        decision.duplicate && notice("This candidate had been submitted before. This is that decision.");
      step(
        2,
        decisionCard(
          decision,
          stream,
          again,
          actions(
            next,
            button("Print", () => print()),
          ),
        ),
      );
    } catch (error) {
      const atFault =
        error.field === "id" ? id : inputs.find((input) => input.covariate.name === error.field);
      if (!atFault) throw error;
      step(0, entry);
      atFault.complain(error.message);
      atFault.control.focus();
    }
  }
}

function steps(stream, current) {
  const item = (title, number) => h("li", { "aria-current": number === current && "step" }, title);
  return h("div", { class: "steps" }, h("strong", {}, stream.stream), h("ol", {}, STEPS.map(item)));
}

function covariateField({ name, categories, low, high, binary, gaps }) {
  const optional = gaps ? "Leave it empty if unknown." : "";
  if (categories || binary) {
    const label = (value) => (binary ? codeName(low, value) : value);
    const options = (categories ?? [low, high]).map((value) => h("option", { value }, label(value)));
    return field(
      name,
      h("select", {}, h("option", { value: "" }, gaps ? "Unknown" : "Choose…"), options),
      optional,
    );
  }
  // A tablet's decimal keypad has no minus sign.
  const input = h("input", { type: "text", inputmode: low > 0 ? "decimal" : "text" });
  return field(name, input, `In the trial: ${range(low, high)}. ${optional}`);
}

function problemWith(covariate, text) {
  if (!text) return covariate.gaps ? "" : "This value is needed.";
  return covariate.categories || NUMBER.test(text)
    ? ""
    : "Enter a number, such as 12.5, with no unit or comma.";
}

/** A slip of the finger is cheap to mend only before the decision, so unusual values are pointed out. */
function shown({ categories, low, high, binary }, value) {
  if (value === null) return h("span", { class: "flag" }, "unknown, and will be imputed");
  if (binary) return codeName(low, value);
  const outside = !categories && (Number(value) < low || Number(value) > high);
  return [value, outside && h("span", { class: "flag" }, `outside the trial’s range, ${range(low, high)}`)];
}

const codeName = (low, code) => (low === 0 ? ["0, or no", "1, or yes"][code] : String(code));
const range = (low, high) => `${Number(low.toPrecision(4))} to ${Number(high.toPrecision(4))}`;
