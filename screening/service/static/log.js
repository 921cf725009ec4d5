// The screening log: the caller's candidates, newest first.

import { call, download, query, streamPath } from "./api.js";
import { standing } from "./decision.js";
import { actions, button, card, field, figure, form, h, heading, lead, select, show } from "./dom.js";
import { submit, table, textInput, time } from "./dom.js";
import { showStory } from "./story.js";

const STATUSES = [
  ["", "Any"],
  ["enrolled", "Enrolled"],
  ["not enrolled", "Not enrolled"],
  ["withdrawn", "Withdrawn"],
];

export async function showLog(screen) {
  const { view, stream, caller } = screen;
  const path = `${streamPath(stream)}/candidates`;
  const search = field("Search ids", textInput({ type: "search" }));
  const status = field("Status", select(STATUSES));
  const sites = caller.role === "site" ? null : await call(`${streamPath(stream)}/sites`);
  const site = sites && field("Site", select([["", "Any"], ...sites.map((each) => [each.site, each.site])]));
  const results = h("div", { class: "stack", "aria-live": "polite" });
  // Downloads and later pages keep to the filter of the rows in view, whatever has been typed since.
  let filter, cursors;

  const find = () => load({ search: search.value(), status: status.value(), site: site?.value() }, [null]);

  /** `pages` holds where each page starts, from the newest to the one wanted. */
  async function load(wanted, pages) {
    const page = await call(path + query({ ...wanted, before: pages.at(-1) }));
    [filter, cursors] = [wanted, pages];
    const turn = (to) => load(filter, to === "older" ? [...cursors, page.next] : cursors.slice(0, -1));
    const pager = actions(
      cursors.length > 1 && submit("Newer", "", "newer"),
      h("span", { class: "hint" }, `Page ${cursors.length}`),
      page.next !== null && submit("Older", "", "older"),
    );
    const none = Object.values(filter).some(Boolean)
      ? "No candidate matches."
      : "Nobody has been screened yet.";
    results.replaceChildren(page.candidates.length ? table(columns, page.candidates) : lead(none));
    if (cursors.length > 1 || page.next !== null) results.append(form(turn, pager));
  }

  async function back() {
    draw();
    await load(filter, cursors);
  }

  const open = (id) => showStory(screen, id, button("Back to the log", back, "quiet back"));
  const columns = [
    ["Candidate id", (row) => form(() => open(row.id), submit(row.id, "link")), "key"],
    ["Status", standing, "status"],
    sites && ["Site", (row) => row.site],
    ["Entered by", (row) => row.actor],
    ["Time", (row) => time(row.time)],
    ["Predicted effect", (row) => figure(row.effect), "number"],
  ];
  const save = (suffix) =>
    download(`${stream.stream}-candidates.${suffix}`, `${path}.${suffix}${query(filter)}`);
  const filters = form(
    find,
    h("div", { class: "filters" }, search.element, status.element, site?.element, submit("Search")),
  );
  filters.addEventListener("change", ({ target }) => target.matches("select") && filters.requestSubmit());

  function draw() {
    view.classList.add("wide");
    const title = caller.role === "site" ? `Screening log of ${caller.site ?? caller.name}` : "Screening log";
    show(view, h("div", { class: "title" }, heading(title), downloads(save)), card(filters, results));
  }

  await find();
  draw();
}

/** `save` is called with the suffix of the format chosen. */
export const downloads = (save) =>
  form(save, actions(submit("Download CSV", "", "csv"), submit("Download xlsx", "", "xlsx")));
