// The statistician's view of one stream.

import { call, download, streamPath } from "./api.js";
import { chart } from "./chart.js";
import { actions, count, facts, field, figure, form, h, heading, notice, show, submit, time } from "./dom.js";

const JOBS = { verify: "Verification", backup: "Backup", drift: "Drift check", starving: "Starvation check" };

export async function showOverview(view, stream, caller) {
  const path = streamPath(stream.stream);
  const points = await call(`${path}/history`);
  const reload = async () => showOverview(view, await call(path), caller);
  view.classList.add("wide");
  show(
    view,
    h(
      "div",
      { class: "title" },
      heading(stream.stream),
      h("span", { class: `badge ${stream.status}` }, stream.status),
      form(reload, h("button", { type: "submit" }, "Refresh")),
    ),
    stream.warnings.map((warning) => notice(warning)),
    tiles(stream),
    points.length > 0 && charts(stream, points),
    h(
      "div",
      { class: "columns" },
      stream.strata && strataCard(stream.strata),
      alarmsCard(stream),
      jobsCard(stream),
      logCard(stream, path),
      caller.role === "admin" && stream.status !== "closed" && pauseCard(stream, path, reload),
    ),
  );
}

const card = (title, ...content) => h("section", { class: "card" }, h("h2", {}, title), content);

function tiles(stream) {
  const share = stream.decided ? `${figure((100 * stream.enrolled) / stream.decided)}% of those decided` : "";
  const tile = (term, value, hint) =>
    h("div", { class: "card" }, h("dt", {}, term), h("dd", {}, value), h("dd", { class: "hint" }, hint));
  return h(
    "dl",
    { class: "tiles" },
    tile(
      "Decided",
      count(stream.decided),
      stream.fdr === null ? stream.rule : `${stream.rule}, FDR target ${stream.fdr}`,
    ),
    tile("Enrolled", count(stream.enrolled), share),
    tile("Next level", figure(stream.level), "The largest p-value that enrolls"),
    stream.wealth !== null && tile("Wealth", figure(stream.wealth), "What is left to spend on levels"),
  );
}

function charts(stream, points) {
  const marks = stream.alarms.map(
    (alarm) => (points.find((point) => point.seq >= alarm.at) ?? points.at(-1)).decided,
  );
  return h(
    "div",
    { class: "charts" },
    chart("Enrolled", points, "enrolled", marks),
    chart("Level", points, "level", marks),
    stream.wealth !== null && chart("Wealth", points, "wealth", marks),
  );
}

function strataCard({ strata }) {
  function item({ number, passed, effect, low, high, rows }) {
    const badge = h(
      "span",
      { class: `badge ${passed ? "open" : ""}` },
      passed ? "enrolls" : "not enough evidence",
    );
    const interval = low === null ? "not testable" : `${figure(low)} to ${figure(high)}`;
    const detail = `Mean effect ${figure(effect)} (${interval}) in ${count(rows)} calibration rows.`;
    return h("li", {}, h("p", {}, `Stratum ${number}`, badge), h("p", { class: "hint" }, detail));
  }
  return card("Strata, from the highest predicted effect", h("ul", { class: "entries" }, strata.map(item)));
}

function alarmsCard({ alarms, jobs }) {
  const item = (alarm) =>
    h(
      "li",
      {},
      h("p", {}, alarm.message),
      h("p", { class: "hint" }, `At record ${count(alarm.at)}, raised ${time(alarm.time)}`),
    );
  const checked = jobs.some((run) => run.job === "drift");
  const none = checked ? "None. No drift has been found." : "None, but the scheduled check has not run yet.";
  const some = "An alarm changes no decision. Dashed lines mark them in the charts.";
  const list = alarms.length > 0 && h("ul", { class: "entries" }, alarms.map(item).reverse());
  return card("Drift alarms", h("p", { class: "lead" }, list ? some : none), list);
}

function jobsCard({ jobs }) {
  function item([job, title]) {
    const run = jobs.find((each) => each.job === job);
    const outcome = run
      ? h("span", { class: `badge ${run.ok ? "" : "failed"}` }, run.ok ? "ran" : "failed")
      : null;
    const detail = run ? `${time(run.time)}. ${run.message}` : "It has not run yet.";
    return h("li", {}, h("p", {}, title, outcome), h("p", { class: "hint" }, detail));
  }
  return card("Scheduled jobs", h("ul", { class: "entries" }, Object.entries(JOBS).map(item)));
}

function logCard(stream, path) {
  async function save() {
    const href = URL.createObjectURL(await download(`${path}/export`));
    h("a", { href, download: `${stream.stream}.jsonl` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
  const hint = [
    "It holds patient data, the model and the seed. Verify it with ",
    h("code", {}, "screening replay"),
    ".",
  ];
  return card(
    "Audit log",
    facts([
      ["Guarantee", stream.guarantee],
      ["Last receipt", h("code", {}, stream.receipt)],
      ["Model", h("code", {}, stream.model)],
    ]),
    form(save, h("p", { class: "lead" }, hint), actions(submit("Download the log"))),
  );
}

function pauseCard(stream, path, reload) {
  const [act, title] = stream.status === "open" ? ["pause", "Pause"] : ["resume", "Resume"];
  const reason = field("Reason", h("input", { type: "text" }), "It goes on the record, with your name.");
  async function change() {
    if (!reason.control.value.trim()) throw new Error("Give the reason.");
    await call(`${path}/${act}`, { reason: reason.control.value });
    await reload();
  }
  const meaning = h(
    "p",
    { class: "lead" },
    "While a stream is paused, every site’s new candidates are refused.",
  );
  return card(`${title} the stream`, meaning, form(change, reason.element, actions(submit(title))));
}
