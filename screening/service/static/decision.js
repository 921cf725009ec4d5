// How one candidate stands now, in plain words.

import { badge, details, facts, figure, h, heading, hint, notice, time } from "./dom.js";

function verdict({ status, enroll, about }) {
  if (status === "withdrawn") {
    const before = enroll ? "They had been enrolled." : "There was not enough evidence to enroll them.";
    return ["Withdrawn", `A withdrawal is on record. ${before}`];
  }
  if (!enroll) {
    return [
      "Not enrolled: not enough evidence",
      "There is not enough evidence of benefit to enroll this candidate. This is not a finding that the " +
        "treatment would fail them, and it should not guide their care.",
    ];
  }
  const evidence =
    about === "patient"
      ? "There is enough evidence of benefit to enroll this candidate."
      : "This candidate belongs to a group with enough evidence of benefit on average.";
  return ["Enroll", `${evidence} It is not a promise that they will benefit.`];
}

/** A warning about a value is a phrase, the covariate's name and perhaps a range. Any other is a sentence. */
export function warningText(stream, warning) {
  const [, phrase, rest] = warning.match(/^([a-z][^:]*): (.*)$/s) ?? [];
  if (!phrase) return warning;
  // One name may start another, as in "cd4" and "cd4 (week 20)".
  const [named] = stream.covariates
    .filter(({ name }) => rest === name || rest.startsWith(`${name} (`))
    .sort((one, other) => other.name.length - one.name.length);
  return `A value was ${phrase}: ${named ? named.label + rest.slice(named.name.length) : rest}.`;
}

export const who = ({ actor, site }) => (site && site !== actor ? `${actor} (${site})` : actor);
export const standing = ({ status, corrected }) => [badge(status), corrected && badge("corrected")];

export function decisionParts(decision, stream, remark) {
  const [title, meaning] = verdict(decision);
  const numbers = facts([
    ["Predicted effect", figure(decision.effect)],
    [decision.about === "patient" ? "p-value" : "p-value of their group", figure(decision.p_value)],
    ["Level to meet", figure(decision.level)],
    ["Guarantee", decision.guarantee],
  ]);
  return [
    h("div", { class: `verdict ${decision.status.replace(" ", "-")}` }, heading(title), h("p", {}, meaning)),
    remark,
    decision.warnings.map((warning) => notice(warningText(stream, warning))),
    facts([
      ["Candidate id", [h("strong", {}, decision.id), decision.corrected && badge("corrected")]],
      ["Site", decision.site],
      ["Decided", `${time(decision.time)}, by ${decision.actor}`],
      ["Receipt", [h("code", {}, decision.receipt), hint("Keep it with the candidate’s file.")]],
    ]),
    h("p", { class: "hint printed" }, `As it stood at ${time(new Date().toISOString())}.`),
    details("Statistical details", numbers),
  ];
}
