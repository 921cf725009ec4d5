// Corrections: a site asks, and an admin approves or declines. Until then nobody is shown a decision.

import { call, decisionPath, streamPath } from "./api.js";
import { allSound, changesTable, confirmFarValues, covariateFields } from "./covariates.js";
import { decisionParts, who } from "./decision.js";
import { actions, button, card, details, facts, form, h, heading, lead, notice, reasonField } from "./dom.js";
import { reasonForm, show, submit, time, titled } from "./dom.js";

const corrected = (changes) =>
  Object.fromEntries(Object.entries(changes).map(([name, each]) => [name, each.new]));

export function showCorrections(screen) {
  const { view, stream, caller, requests, refresh, reload } = screen;
  function answered(decision) {
    if (!decision) return reload();
    const next = actions(button("Back to the corrections", reload, "primary"));
    show(view, card(decisionParts(decision, stream, notice("The correction is approved.", "good")), next));
    refresh();
  }
  const advice =
    caller.role === "admin"
      ? "Hold each request against the source documents. The new decision is shown only once it is approved."
      : "These wait for an admin. A correction is asked for from the candidate’s page in the screening log.";
  show(
    view,
    heading("Corrections"),
    requests.length ? lead(advice) : card(lead("No correction is waiting for an admin.")),
    requests.map((request) => titled(request.id, requestParts(screen, request, answered))),
  );
}

/** `answered` is called with the new decision, or with nothing if the request is declined. */
export function requestParts({ stream, caller }, request, answered) {
  const parts = [
    request.withdrawn && notice("This candidate has withdrawn. No correction can enroll them."),
    changesTable(stream, request.changes),
    facts([
      ["Reason", request.reason],
      ["Asked", `${time(request.time)}, by ${who(request)}`],
    ]),
  ];
  if (caller.role !== "admin") return parts;
  if (request.actor === caller.name)
    return [parts, notice("This is your own request. Another admin must answer it.")];
  const far = confirmFarValues(stream, [corrected(request.changes)]);
  const path = `${streamPath(stream)}/corrections/${request.number}`;
  async function approve() {
    far?.require();
    await answered(await call(`${path}/approve`, {}));
  }
  async function decline(reason) {
    await call(`${path}/decline`, { reason });
    await answered();
  }
  const advice = "It is kept for ever, with your name. The site will see it.";
  const declining = reasonForm(decline, submit("Decline the correction", "danger"), { advice });
  return [
    parts,
    form(approve, far?.element, actions(submit("Approve and decide again"))),
    details("Decline", declining),
  ];
}

export function correctionForm(stream, story, asked) {
  const covariates = covariateFields(stream, story.covariates);
  const reason = reasonField("Say what the source document shows. It is kept for ever. Name no patient.");
  const untouched = covariates.entries();
  const box = h("div", { class: "stack" });
  const entry = [
    lead(
      "Change the values that were entered wrongly. If an admin approves, the candidate is decided again.",
    ),
    form(review, covariates.element, reason.element, actions(submit("Review the request"))),
  ];
  box.append(...entry);

  function review() {
    const touched = Object.entries(covariates.entries()).filter(([name, text]) => text !== untouched[name]);
    const edited = touched.map(([name]) => covariates.named(name));
    if (
      !allSound(
        covariates.problems().map(([input, problem]) => [input, edited.includes(input) ? problem : ""]),
      )
    )
      return;
    const values = covariates.values();
    const changed = touched.filter(([name]) => values[name] !== story.covariates[name]);
    if (!changed.length) throw new Error("No value has changed. Change the ones that are wrong.");
    const body = { covariates: Object.fromEntries(changed), reason: reason.given() };
    const changes = Object.fromEntries(
      changed.map(([name]) => [name, { old: story.covariates[name], new: values[name] }]),
    );
    const far = confirmFarValues(stream, [corrected(changes)]);
    async function send() {
      far?.require();
      await call(`${decisionPath(stream, story.id)}/corrections`, body);
      await asked();
    }
    const back = button("Go back", () => show(box, entry));
    show(
      box,
      h("div", { tabindex: -1, "data-focus": true }, changesTable(stream, changes)),
      facts([["Reason", body.reason]]),
      story.request && notice("This replaces the request that is waiting."),
      form(send, far?.element, actions(submit("Send the request"), back)),
    );
  }
  return box;
}
