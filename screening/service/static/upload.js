// A day's list: choose the file, check it, confirm, and download the decisions.

import { call, download, query, streamPath } from "./api.js";
import { confirmFarValues, flag, labelOf, plain, range } from "./covariates.js";
import { standing, warningText } from "./decision.js";
import { actions, badge, button, count, counted, details, field, form, h, heading, lead } from "./dom.js";
import { notice, select, submit, table, textInput } from "./dom.js";
import { showIfStopped, stepper } from "./entry.js";
import { downloads } from "./log.js";

const BYTES_MAX = 2 * 2 ** 20;
const PLACE = ["Row", (row) => row.place.replace(/^row /, ""), "place"];
const ID = ["Candidate id", (row) => row.id, "key"];

export function showUpload({ view, stream, refresh, reload }) {
  if (showIfStopped(view, stream, "Upload a list")) return;
  const step = stepper(view, "Choose", "Check", "Decisions");
  const path = `${streamPath(stream)}/uploads`;
  const file = field("File", h("input", { type: "file" }), "CSV or xlsx, with up to 1,000 candidates.");
  const options = readingOptions();
  const choice = [
    heading("Upload a list"),
    lead("The list is checked first. Nobody is decided until you confirm."),
    form(
      check,
      file.element,
      details("The columns that it needs", columnsTable(stream)),
      details(
        "Reading options",
        h(
          "div",
          { class: "grid" },
          Object.values(options).map((each) => each.element),
        ),
      ),
      actions(submit("Check the list")),
    ),
  ];
  view.classList.add("medium");
  step(0, choice);

  function chooseAgain() {
    // A browser cannot read a file again once it has been edited.
    file.control.value = "";
    step(0, choice);
  }

  async function check() {
    const [chosen] = file.control.files;
    if (!chosen) throw new Error("Choose the file.");
    if (chosen.size > BYTES_MAX) throw new Error("The file is larger than 2 MiB. Keep only the day’s rows.");
    // The bytes that were checked are the ones decided, whatever happens to the file meanwhile.
    const bytes = await chosen.arrayBuffer().catch(() => {
      throw new Error("The file has changed or moved. Choose it again.");
    });
    const given = Object.entries(options).map(([name, option]) => [name, option.control.value]);
    const reading = { filename: chosen.name, ...Object.fromEntries(given) };
    review(await call(`${path}/check${query(reading)}`, bytes), reading, bytes);
  }

  function review({ rows, warnings }, reading, bytes) {
    const faulty = rows.filter((row) => row.problems.length);
    const sound = rows.filter((row) => !row.problems.length);
    const fresh = sound.filter((row) => !row.duplicate);
    const far = confirmFarValues(
      stream,
      fresh.map((row) => row.covariates),
    );
    async function decide() {
      far?.require();
      const answer = await call(
        `${path}/decide${query({ ...reading, skip_invalid: faulty.length > 0 })}`,
        bytes,
      );
      report(answer.rows, reading, bytes);
      refresh();
    }
    const go = fresh.length ? `Decide ${counted(fresh.length, "candidate")}` : "Show their decisions";
    step(
      1,
      heading(`Check ${reading.filename}`),
      tally(
        [fresh, "new"],
        [sound.filter((row) => row.duplicate), "submitted before"],
        [faulty, "with problems"],
      ),
      warnings.map((warning) => notice(warning)),
      faulty.length > 0 && [
        h("h2", {}, "Rows with problems"),
        table([PLACE, ID, ["Problem", (row) => problems(stream, row), "lines"]], faulty),
        notice(
          "These rows will be left out. Correct them in the file and upload it again, now or afterwards.",
        ),
      ],
      sound.length > 0 && [
        h("h2", {}, "Rows that are ready"),
        table([PLACE, ID, ["Values", (row) => values(stream, row), "values"]], sound),
      ],
      form(
        decide,
        far?.element,
        actions(sound.length > 0 && submit(go), button("Choose another file", chooseAgain)),
      ),
    );
  }

  function report(rows, reading, bytes) {
    const having = (status) => [
      rows.filter((row) => (row.decision?.status ?? "not decided") === status),
      status,
    ];
    const remarks = ({ decision, ...row }) => [
      problems(stream, row),
      decision?.duplicate && h("p", {}, "Submitted before."),
      decision?.warnings.map((warning) => h("p", {}, warningText(stream, warning))),
    ];
    const status = (row) => (row.decision ? standing(row.decision) : badge("failed", "not decided"));
    const save = (suffix) =>
      download(`${stream.stream}-decisions.${suffix}`, `${path}/results.${suffix}${query(reading)}`, bytes);
    step(
      2,
      h("div", { class: "title" }, heading(`Decisions for ${reading.filename}`), downloads(save)),
      tally(...["enrolled", "not enrolled", "withdrawn", "not decided"].map(having)),
      table([PLACE, ID, ["Status", status, "status"], ["Remarks", remarks, "lines"]], rows),
      lead("Not enrolled means not enough evidence. It is no finding that the treatment would fail."),
      details("Guarantee", h("p", {}, stream.guarantee)),
      actions(
        button("Upload another list", reload),
        button("Print", () => print()),
      ),
    );
  }
}

function readingOptions() {
  const text = (label, placeholder) => field(label, textInput({ placeholder }));
  const choice = (label, ...options) => field(label, select([["", "Automatic"], ...options]));
  return {
    id: text("Column of ids", "id"),
    sheet: text("Sheet", "Automatic"),
    header_row: text("Header row", "Automatic"),
    decimal: choice("Decimal", [".", "Point, as in 61.5"], [",", "Comma, as in 61,5"]),
    delimiter: choice("Delimiter", [",", "Comma"], [";", "Semicolon"], ["\t", "Tab"], ["|", "Bar"]),
    encoding: text("Encoding", "Automatic"),
  };
}

function columnsTable(stream) {
  const option = ({ entry, label }) => (entry === label ? label : `${entry} (${label})`);
  const takes = (each) => each.choices?.map(option).join(", ") ?? `A number. In the trial: ${range(each)}`;
  const rows = [
    ["id", "Candidate id", "The study number. Never a name"],
    ...stream.covariates.map((each) => [
      each.name,
      each.label,
      takes(each) + (each.gaps ? ". May be empty" : ""),
    ]),
  ];
  const name = ([text]) => h("code", {}, text);
  return table(
    [
      ["Column", name, "key"],
      ["Meaning", (row) => row[1]],
      ["Values", (row) => row[2]],
    ],
    rows,
  );
}

function tally(...groups) {
  const parts = groups.filter(([rows]) => rows.length).map(([rows, word]) => `${count(rows.length)} ${word}`);
  return lead(
    `${counted(
      groups.reduce((sum, [rows]) => sum + rows.length, 0),
      "row",
    )}: ${parts.join(", ")}.`,
  );
}

const problems = (stream, row) =>
  row.problems.map(({ column, cause }) =>
    h("p", {}, column && h("strong", {}, `${labelOf(stream, column)}: `), cause),
  );

function values(stream, { covariates, duplicate }) {
  function item(each) {
    const value = covariates[each.name];
    return h(
      "span",
      {},
      h("span", { class: "hint" }, each.label),
      ` ${plain(each, value)} `,
      flag(each, value),
    );
  }
  return duplicate
    ? h("span", { class: "hint" }, "Submitted before, with the same values.")
    : stream.covariates.map(item);
}
