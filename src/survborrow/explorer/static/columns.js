// The form that confirms a file's columns.
import { UNITS, box, element, labelled, note, row, select, tick, ticked } from "./fields.js";

const GUIDE =
  "Check each guess, and that the status belongs to the time. Rows whose arm or value to keep is not ticked are left " +
  "out. The whole file's counts of rows are in brackets.";
const ROWS = { subjects: "a subject", groups: "a group's events and time at risk", ratios: "a study's hazard ratio" };
const SUMMARY = { events: "Events", time_at_risk: "Time at risk", subjects: "Subjects", interval: "Interval, from 1" };
const RATIOS = {
  name: "Study",
  hazard_ratio: "Hazard ratio",
  lower: "Lower 95% limit",
  upper: "Upper 95% limit",
  log_hr: "Or: log hazard ratio",
  se: "Its standard error",
};

// Returns the form's parts, and a function that reads them.
export function columnsForm({ columns, choices }) {
  const values = new Map(columns);
  const column = (value, empty, few) =>
    select([["", empty], ...columns.filter(([, own]) => own || !few).map(([name]) => [name, name])], value ?? "");
  const columnsOf = (labels, chosen) => Object.keys(labels).map((key) => [key, column(chosen[key], "none")]);
  const chosenIn = (choosers) => Object.fromEntries(choosers.map(([key, chooser]) => [key, chooser.value]));

  // The values of whichever column is selected, to tick.
  function valuesOf(chooser, legend, initial, blanks) {
    const part = element("fieldset", {});
    const fill = (chosen) => {
      const listed = (values.get(chooser.value) ?? []).filter(([value]) => value || blanks);
      const ticks = listed.map(([value, label]) => tick(label, value, chosen.includes(value)));
      part.replaceChildren(element("legend", {}, legend), ...ticks);
      part.hidden = !chooser.value;
    };
    chooser.addEventListener("change", () => fill([]));
    fill(initial);
    return part;
  }

  // There is always one more condition to fill in.
  const [filters, filterRows] = [[], element("div", {})];
  function addFilter(pick = { column: "", values: [] }) {
    const chooser = column(pick.column, "no condition", true);
    filters.push([chooser, valuesOf(chooser, "Values to keep", pick.values, true)]);
    filterRows.append(row(labelled(filters[1] ? "And by" : "Keep rows by", chooser), filters.at(-1)[1]));
    chooser.addEventListener("change", () => filters.every(([own]) => own.value) && addFilter());
  }
  for (const pick of [...choices.where.filter((own) => own.column), undefined]) addFilter(pick);

  const rows = select(Object.entries(ROWS), choices.rows);
  const time = column(choices.time, "none: use two dates");
  const [start, end] = [choices.start_date, choices.end_date].map((value) => column(value, "choose"));
  const dates = [labelled("Start date", start), labelled("End date", end)];
  const entry = column(choices.entry, "none");
  const fileUnit = select([["", "not stated here"], ...UNITS], choices.file_unit);
  const fileUnitField = labelled("The file's times are in", fileUnit);
  const unit = select([["", "the data's own unit"], ...UNITS], choices.time_unit);
  const status = column(choices.event.column, "choose", true);
  const events = valuesOf(status, "Values that mean an event", choices.event.values);
  const arm = column(choices.control.column, "none: all are controls", true);
  const control = valuesOf(arm, "Control", choices.control.values);
  const treated = valuesOf(arm, "Treated", choices.treated);
  const borrow = select([["controls", "its controls"], ["effect", "its treatment effect"]], choices.borrow);
  arm.addEventListener("change", () => arm.value || (borrow.value = "controls"));
  const [study, strata] = [column(choices.split_by, "none"), column(choices.strata, "none", true)];
  const covariates = element("details", { open: choices.covariates.length > 0 }, element("summary", {}, "Covariates"));
  covariates.append(...columns.map(([name]) => tick(name, name, choices.covariates.includes(name))));
  const drop = tick("Drop rows with missing values", "drop", choices.drop);
  const [summary, ratios] = [columnsOf(SUMMARY, choices.summary), columnsOf(RATIOS, choices.ratios)];
  const ends = box(choices.change_points);

  // Each part, with the kinds of row that it is for.
  const parts = [
    [note(GUIDE), "subjects groups"],
    [row(labelled("Each row is", rows), fileUnitField, labelled("Design in", unit)), "subjects groups ratios"],
    [row(labelled("Follow-up time", time), ...dates, labelled("Late entry", entry)), "subjects"],
    [row(labelled("Status", status), events), "subjects"],
    [row(...summary.map(([key, own]) => labelled(SUMMARY[key], own)), labelled("Intervals end at", ends)), "groups"],
    [row(...ratios.map(([key, own]) => labelled(RATIOS[key], own))), "ratios"],
    [row(labelled("Arm", arm), control, treated), "subjects groups"],
    [filterRows, "subjects groups ratios"],
    [
      row(labelled("What history lends", borrow), labelled("Separate studies by", study), labelled("Strata", strata)),
      "subjects groups",
    ],
    [row(covariates), "subjects"],
    [row(drop), "subjects groups ratios"],
  ];
  rows.onchange = time.onchange = () => {
    for (const [part, kinds] of parts) part.hidden = !kinds.includes(rows.value);
    for (const date of dates) date.hidden = Boolean(time.value);
    fileUnitField.hidden = rows.value === "ratios" || (rows.value === "subjects" && !time.value);
  };
  rows.onchange();

  const read = () => ({
    rows: rows.value,
    time: time.value,
    start_date: start.value,
    end_date: end.value,
    entry: entry.value,
    file_unit: fileUnit.value,
    time_unit: unit.value,
    summary: chosenIn(summary),
    change_points: ends.value,
    ratios: chosenIn(ratios),
    event: { column: status.value, values: ticked(events) },
    control: { column: arm.value, values: ticked(control) },
    treated: ticked(treated),
    where: filters.map(([chooser, part]) => ({ column: chooser.value, values: ticked(part) })),
    split_by: study.value,
    strata: strata.value,
    covariates: ticked(covariates),
    borrow: borrow.value,
    drop: ticked(drop).length > 0,
  });
  return [parts.map(([part]) => part), read];
}
