// One candidate's story: how they stand, why, and what happened, with the acts that are open to the caller.

import { call, decisionPath } from "./api.js";
import { correctionForm, requestParts } from "./corrections.js";
import { changesTable, described } from "./covariates.js";
import { decisionParts, who } from "./decision.js";
import { actions, button, card, confirmation, details, entries, facts, field, form, h } from "./dom.js";
import { heading, hint, lead, notice, reasonForm, show, submit, textInput, time, titled } from "./dom.js";

const EVENTS = {
  decision: "Submitted",
  request: "Correction asked for",
  decline: "Correction declined",
  amendment: "Corrected",
  correction: "Mistake noted",
  withdrawal: "Withdrawal recorded",
};
const VIA = { http: "through the service", command: "by command", library: "from Python" };

export function showLookUp(screen) {
  const id = field("Candidate id", textInput({ "data-focus": true }), "Looking up decides nobody.");
  const result = h("div", { class: "stack" });
  async function search() {
    result.replaceChildren();
    if (/^\.{0,2}$/.test(id.value())) throw new Error("Enter the candidate’s id.");
    await showStory({ ...screen, view: result }, id.value());
  }
  show(
    screen.view,
    card(heading("Look up a candidate"), form(search, id.element, actions(submit("Look up")))),
    result,
  );
}

/** `above` stays over the story, whenever that is drawn again. */
export async function showStory(screen, id, above) {
  const { view, stream, caller, refresh } = screen;
  const path = decisionPath(stream, id);
  const story = await call(path);
  async function changed() {
    await showStory(screen, id, above);
    refresh();
  }
  show(
    view,
    above,
    card(decisionParts(story, stream), actions(button("Print", () => print()))),
    story.request && titled("Correction asked for", requestParts(screen, story.request, changed)),
    caller.role !== "auditor" && actsCard(stream, story, path, changed),
    titled(
      "Values, and the reason for the decision",
      lead(story.comparison),
      facts(described(stream, story.covariates)),
    ),
    titled("History", entries(story.events.map((event) => eventParts(stream, story, event)))),
  );
}

function eventParts(stream, story, event) {
  // An approval repeats its request, which stands just above it.
  const approval = event.kind === "amendment" && event.request !== null;
  const outcome = event.enroll === null ? "" : event.enroll ? ": enroll" : ": not enough evidence";
  return [
    h("strong", {}, (approval ? "Correction approved" : EVENTS[event.kind]) + outcome),
    hint(`${time(event.time)}, by ${who(event)}${event.via ? `, ${VIA[event.via]}` : ""}`),
    event.seq !== story.seq && event.comparison && h("p", {}, event.comparison),
    !approval && event.reason && h("p", {}, event.reason),
    !approval && Object.keys(event.changes).length > 0 && changesTable(stream, event.changes),
  ];
}

function actsCard(stream, story, path, changed) {
  function noteForm(type, label, sure) {
    async function add(reason) {
      await call(`${path}/notes`, { type, reason });
      await changed();
    }
    return reasonForm(add, submit(label, sure ? "danger" : "primary"), { sure });
  }
  const correcting = story.correctable
    ? details("Ask for a correction", correctionForm(stream, story, changed))
    : details(
        "Note a mistake",
        h(
          "div",
          { class: "stack" },
          notice(
            "An earlier release opened this stream, so its values cannot be corrected. The decision stands.",
          ),
          noteForm("correction", "Record the note"),
        ),
      );
  const sure = confirmation(`${story.id} has withdrawn. This cannot be undone.`);
  const withdrawing = details("Record a withdrawal", noteForm("withdrawal", "Record the withdrawal", sure));
  return h("section", { class: "card acts" }, correcting, story.status !== "withdrawn" && withdrawing);
}
