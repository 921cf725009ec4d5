// The statistician's view of one stream.

import { call, download, streamPath } from "./api.js";
import { chart } from "./chart.js";
import { actions, badge, confirmation, count, counted, details, entries, facts, figure } from "./dom.js";
import { form, h, heading, hint, lead, notice, reasonForm, show, submit, table, time } from "./dom.js";
import { titled } from "./dom.js";

const JOBS = { verify: "Verification", backup: "Backup", drift: "Drift check", starving: "Starvation check" };

export async function showOverview({ view, stream, caller, requests, reload }) {
  const path = streamPath(stream);
  const [points, sites] = await Promise.all([call(`${path}/history`), call(`${path}/sites`)]);
  const waiting = h("a", { href: `#${stream.stream}/corrections` }, counted(requests.length, "correction"));
  view.classList.add("wide");
  show(
    view,
    h("div", { class: "title" }, heading("Overview"), form(reload, submit("Refresh", ""))),
    stream.warnings.map((warning) => notice(warning)),
    requests.length > 0 && notice(["Waiting for an admin: ", waiting, "."]),
    tiles(stream),
    sites.length > 0 && sitesCard(sites),
    points.length > 0 && charts(stream, points),
    h(
      "div",
      { class: "columns" },
      titled(`The guarantee of ${stream.rule}`, h("p", {}, stream.guarantee)),
      stream.strata ? strataCard(stream.strata) : stream.wealth === null && cutCard(stream),
      alarmsCard(stream),
      jobsCard(stream),
      logCard(stream, path),
      caller.role === "admin" && stream.status !== "closed" && controlCard(stream, path, reload),
    ),
  );
}

const percent = (part, whole) => `${figure((100 * part) / whole)}%`;

function tiles({ decided, active: enrolled, withdrawn, corrections, target, level, wealth }) {
  const tile = (term, value, more) =>
    h("div", { class: "card" }, h("dt", {}, term), h("dd", {}, value), h("dd", { class: "hint" }, more));
  const accrual = target && [
    h("progress", { max: target, value: enrolled, "aria-label": "Accrual against the target" }),
    enrolled < target ? `${counted(target - enrolled, "place")} left` : "The target is reached",
  ];
  return h(
    "dl",
    { class: "tiles" },
    tile("Screened", count(decided), "At every site"),
    tile(
      "Enrolled",
      [count(enrolled), target && h("small", {}, ` of ${count(target)}`)],
      accrual || (decided > 0 && `${percent(enrolled, decided)} of those screened`),
    ),
    tile("Withdrawn", count(withdrawn), "Not counted as enrolled"),
    tile("Corrections", count(corrections), "Made or noted"),
    wealth !== null && [
      tile("Next level", figure(level), "The largest p-value that enrolls"),
      tile("Wealth", figure(wealth), "What is left to spend on levels"),
    ],
  );
}

function sitesCard(sites) {
  const number = (title, key) => [title, (site) => count(site[key]), "number"];
  const columns = [
    ["Site", (site) => site.site, "key"],
    number("Screened", "screened"),
    number("Enrolled", "active"),
    number("Withdrawn", "withdrawn"),
    ["Share enrolled", (site) => percent(site.active, site.screened), "number"],
  ];
  return titled("By site", table(columns, sites));
}

function charts(stream, points) {
  const marks = stream.alarms.map(
    (alarm) => (points.find((point) => point.seq >= alarm.at) ?? points.at(-1)).decided,
  );
  return h(
    "div",
    { class: "charts" },
    chart("Enrolled", points, "active", marks, stream.target),
    stream.wealth !== null && [
      chart("Level", points, "level", marks),
      chart("Wealth", points, "wealth", marks),
    ],
  );
}

function cutCard({ frozen, level }) {
  return titled(
    "The cut",
    h("p", {}, frozen || `A p-value of up to ${figure(level)} enrolls.`),
    lead("It was fixed at opening, and no candidate changes it."),
  );
}

function strataCard({ strata }) {
  function item({ number, passed, effect, low, high, rows }) {
    const outcome = passed ? badge("enrolled", "enrolls") : badge("not enrolled", "not enough evidence");
    const interval = low === null ? "not testable" : `${figure(low)} to ${figure(high)}`;
    const detail = `Mean effect ${figure(effect)} (${interval}) in ${count(rows)} calibration rows.`;
    return [h("p", {}, `Stratum ${number}`, outcome), hint(detail)];
  }
  return titled("Strata, from the highest predicted effect", entries(strata.map(item)));
}

function alarmsCard({ alarms, jobs }) {
  const item = (alarm) => [
    h("p", {}, alarm.message),
    hint(`At record ${count(alarm.at)}, raised ${time(alarm.time)}`),
  ];
  const checked = jobs.some((run) => run.job === "drift");
  const none = checked ? "None. No drift has been found." : "None, but the scheduled check has not run yet.";
  const some = "An alarm changes no decision. Dashed lines mark them in the charts.";
  const list = alarms.length > 0 && entries(alarms.map(item).reverse());
  return titled("Alarms", lead(list ? some : none), list);
}

function jobsCard({ jobs }) {
  function item([job, title]) {
    const run = jobs.find((each) => each.job === job);
    const detail = run ? `${time(run.time)}. ${run.message}` : "It has not run yet.";
    return [h("p", {}, title, run && badge(run.ok ? "ran" : "failed")), hint(detail)];
  }
  return titled("Scheduled jobs", entries(Object.entries(JOBS).map(item)));
}

function logCard(stream, path) {
  const save = () => download(`${stream.stream}.jsonl`, `${path}/export`);
  const advice = lead(
    "It holds patient data, the model and the secret seed. Verify it with ",
    h("code", {}, "screening replay"),
    ". For a spreadsheet, use the screening log.",
  );
  return titled(
    "Audit log",
    facts([
      ["Last receipt", h("code", {}, stream.receipt)],
      ["Model", h("code", {}, stream.model)],
    ]),
    form(save, advice, actions(submit("Download the audit log", ""))),
  );
}

function controlCard(stream, path, reload) {
  function act(name, label, kind, sure) {
    const change = (reason) => call(`${path}/${name}`, { reason }).then(reload);
    return reasonForm(change, submit(label, kind), { sure });
  }
  const [name, label] = stream.status === "paused" ? ["resume", "Resume"] : ["pause", "Pause"];
  const sure = confirmation(`${stream.stream} will never decide anyone new, and cannot be opened again.`);
  return titled(
    `${label} the stream`,
    lead("While a stream is paused, every site’s new candidates are refused."),
    act(name, label, "primary"),
    details("Close the stream for good", act("close", "Close the stream", "danger", sure)),
  );
}
