// One decision in plain words, and the screen that finds it again and adds notes to it.

import { call, decisionPath } from "./api.js";
import { actions, facts, field, figure, form, h, heading, notice, show, submit, time } from "./dom.js";

function verdict({ enroll, stratum }) {
  if (!enroll) {
    return [
      "Not enrolled: not enough evidence",
      "There is not enough evidence of benefit to enroll this candidate. This is not a finding that the " +
        "treatment would fail them, and it should not guide their care.",
    ];
  }
  const evidence = stratum
    ? "This candidate belongs to a group with enough evidence of benefit on average."
    : "There is enough evidence of benefit to enroll this candidate.";
  return ["Enroll", `${evidence} It is not a promise that they will benefit.`];
}

export function decisionCard(decision, stream, ...more) {
  const [title, meaning] = verdict(decision);
  const numbers = facts([
    ["Predicted effect", figure(decision.effect)],
    ["p-value", figure(decision.p_value)],
    ["Level to meet", figure(decision.level)],
    ["Guarantee", decision.guarantee],
  ]);
  return h(
    "section",
    { class: "card" },
    h("div", { class: `verdict ${decision.enroll ? "yes" : ""}` }, heading(title), h("p", {}, meaning)),
    decision.warnings.map((warning) => notice(`A value was ${warning}.`)),
    facts([
      ["Candidate id", decision.id],
      ["Decided", `${time(decision.time)}, in ${stream.stream}, for ${decision.actor}`],
      [
        "Receipt",
        [h("code", {}, decision.receipt), h("p", { class: "hint" }, "Keep it with the candidate’s file.")],
      ],
    ]),
    h("details", {}, h("summary", {}, "Statistical details"), numbers),
    more,
  );
}

export function showLookUp(view, stream, caller) {
  const input = h("input", { type: "text", spellcheck: "false", autocapitalize: "none", "data-focus": true });
  const id = field("Candidate id", input, "Looking up decides nobody.");
  const result = h("div", { class: "view" });

  async function find(wanted) {
    const path = decisionPath(stream.stream, wanted);
    const decision = await call(path);
    const values = Object.entries(decision.covariates).map(([name, value]) => [
      name,
      String(value ?? "unknown"),
    ]);
    const submitted = h("details", {}, h("summary", {}, "Values submitted"), facts(values));
    const withdrawn = decision.notes.some((note) => note.type === "withdrawal");
    const card = decisionCard(decision, stream, submitted);
    if (withdrawn) card.prepend(notice("A withdrawal is on record for this candidate. See the notes below."));
    show(result, card, notesCard(decision, caller.role !== "auditor" && noteForm(path, () => find(wanted))));
  }

  async function search() {
    result.replaceChildren();
    if (/^\.{0,2}$/.test(input.value.trim())) throw new Error("Enter the candidate’s id.");
    await find(input.value.trim());
  }

  const title = heading(`Look up a decision in ${stream.stream}`);
  show(
    view,
    h("section", { class: "card" }, title, form(search, id.element, actions(submit("Look up")))),
    result,
  );
}

function notesCard({ notes }, adding) {
  const item = (note) =>
    h(
      "li",
      {},
      h("p", {}, note.reason),
      h("p", { class: "hint" }, `${note.type}, by ${note.actor}, ${time(note.time)}`),
    );
  const list = notes.length
    ? h("ul", { class: "entries" }, notes.map(item))
    : h("p", { class: "lead" }, "None yet.");
  return h("section", { class: "card" }, h("h2", {}, "Notes"), list, adding);
}

function noteForm(path, done) {
  const options = [
    h("option", { value: "withdrawal" }, "Withdrawal"),
    h("option", { value: "correction" }, "Correction"),
  ];
  const type = field("Kind of note", h("select", {}, options), "The decision stands either way.");
  const reason = field("Reason", h("input", { type: "text" }), "It is kept for ever. Name no patient.");
  async function add() {
    if (!reason.control.value.trim()) throw new Error("Give the reason.");
    await call(`${path}/notes`, { type: type.control.value, reason: reason.control.value });
    await done();
  }
  const fields = h("div", { class: "grid" }, type.element, reason.element);
  return h(
    "details",
    {},
    h("summary", {}, "Add a note"),
    form(add, fields, actions(submit("Record the note"))),
  );
}
