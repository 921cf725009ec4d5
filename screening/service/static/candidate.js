// The coordinator's three steps: the form, the confirmation and the decision.

import { call, streamPath } from "./api.js";
import { allSound, confirmFarValues, covariateFields, described } from "./covariates.js";
import { decisionParts } from "./decision.js";
import { actions, button, facts, field, form, heading, notice, submit, textInput } from "./dom.js";
import { showIfStopped, stepper } from "./entry.js";

export function showCandidateForm({ view, stream, caller, refresh, reload }) {
  if (showIfStopped(view, stream, "New candidate")) return;
  const step = stepper(view, "Enter", "Confirm", "Decision");
  const prefix = caller.prefix ?? "";
  const id = field(
    "Candidate id",
    textInput({ "data-focus": true }),
    `The study number${prefix && `, starting with ${prefix}`}. Never a name, or a second number for one person.`,
  );
  const covariates = covariateFields(stream);
  const entry = [
    heading("New candidate"),
    form(review, id.element, covariates.element, actions(submit("Review"))),
  ];
  step(0, entry);

  function problemWithId() {
    if (!id.value()) return "Enter the candidate’s id.";
    // The service knows whether letter case matters in this stream, and has the last word.
    const key = (text) => text.replace(/\s/g, "").toLowerCase();
    return key(id.value()).startsWith(key(prefix)) ? "" : `The id must start with ${prefix}`;
  }

  function review() {
    if (!allSound([[id, problemWithId()], ...covariates.problems()])) return;
    const candidate = { id: id.value(), covariates: covariates.entries() };
    const values = covariates.values();
    const far = confirmFarValues(stream, [values]);
    function confirm() {
      far?.require();
      return decide(candidate);
    }
    step(
      1,
      heading("Check before you submit"),
      facts([["Candidate id", candidate.id], ...described(stream, values)]),
      notice("A candidate is decided once. Check each value against the source documents now."),
      form(
        confirm,
        far?.element,
        actions(
          submit("Submit for a decision"),
          button("Go back", () => step(0, entry)),
        ),
      ),
    );
  }

  async function decide(candidate) {
    try {
      const decision = await call(`${streamPath(stream)}/candidates`, candidate);
      const again =
        decision.duplicate && notice("This candidate had been submitted before. Nothing has changed.");
      const next = actions(
        button("Next candidate", reload, "primary"),
        button("Print", () => print()),
      );
      step(2, decisionParts(decision, stream, again), next);
      refresh();
    } catch (error) {
      const atFault = error.field === "id" ? id : covariates.named(error.field);
      if (!atFault) throw error;
      step(0, entry);
      allSound([[atFault, error.message]]);
    }
  }
}
