// A data file, chosen or dropped, and the form that confirms its columns. Names and values are only ever set as text.
const $ = (id) => document.getElementById(id);

const GUIDE =
  "The file must have one row for each earlier subject; a table of events needs a study file. Check each guess, and " +
  "that the status belongs to the time. Rows whose arm or value to keep is not ticked are left out. The whole file's " +
  "counts of rows are in brackets.";

let file = null;
let received = 0;
let read = null; // the form's choices, once a file has been understood

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function select(options, value) {
  const made = element("select", {}, ...options.map(([own, label]) => new Option(label, own)));
  made.value = value;
  return made;
}

function tick(label, value, checked) {
  return element("label", { className: "tick" }, element("input", { type: "checkbox", value, checked }), label);
}

const ticked = (box) => [...box.querySelectorAll(":checked")].map((input) => input.value);
const row = (...parts) => element("div", { className: "row" }, ...parts);

let labels = 0;
function labelled(text, control) {
  control.id = `column-${(labels += 1)}`;
  return element("div", { className: "field" }, element("label", { htmlFor: control.id }, text), control);
}

function build({ columns, choices }) {
  const values = new Map(columns);
  const column = (value, empty, few) =>
    select([["", empty], ...columns.filter(([, own]) => own || !few).map(([name]) => [name, name])], value);

  // The values of whichever column is selected, to tick.
  function valuesOf(chooser, legend, initial, blanks) {
    const box = element("fieldset", {});
    const fill = (chosen) => {
      const listed = (values.get(chooser.value) ?? []).filter(([value]) => value || blanks);
      const ticks = listed.map(([value, label]) => tick(label, value, chosen.includes(value)));
      box.replaceChildren(element("legend", {}, legend), ...ticks);
      box.hidden = !chooser.value;
    };
    chooser.addEventListener("change", () => fill([]));
    fill(initial);
    return box;
  }

  const time = column(choices.time, "none: use two dates");
  const [start, end] = [choices.start_date, choices.end_date].map((value) => column(value, "choose"));
  const dates = [labelled("Start date", start), labelled("End date", end)];
  time.onchange = () => dates.forEach((date) => (date.hidden = Boolean(time.value)));
  time.onchange();
  const units = ["days", "weeks", "months", "years"].map((own) => [own, own]);
  const unit = select([["", "not stated here"], ...units], choices.time_unit);
  const status = column(choices.event.column, "choose", true);
  const events = valuesOf(status, "Values that mean an event", choices.event.values);
  const arm = column(choices.control.column, "none: all are controls", true);
  const control = valuesOf(arm, "Control", choices.control.values);
  const treated = valuesOf(arm, "Treated", choices.treated);
  const filters = [...choices.where, { column: "", values: [] }].map((pick) => {
    const chooser = column(pick.column, "no condition", true);
    return [chooser, valuesOf(chooser, "Values to keep", pick.values, true)];
  });
  const borrow = select([["controls", "its controls"], ["effect", "its treatment effect"]], choices.borrow);
  arm.addEventListener("change", () => arm.value || (borrow.value = "controls"));
  const [study, strata] = [choices.split_by, choices.strata].map((value) => column(value, "none", true));
  const covariates = element("details", {}, element("summary", {}, "Covariates"));
  covariates.append(...columns.map(([name]) => tick(name, name, false)));
  const drop = tick("Drop rows with missing values", "drop", choices.drop);

  $("fields").replaceChildren(
    element("p", { className: "note" }, GUIDE),
    row(labelled("Follow-up time", time), ...dates, labelled("Unit of time", unit)),
    row(labelled("Status", status), events),
    row(labelled("Arm", arm), control, treated),
    ...filters.map(([chooser, box]) => row(labelled("Keep rows by", chooser), box)),
    row(labelled("What history lends", borrow), labelled("Separate studies by", study), labelled("Strata", strata)),
    row(covariates, drop),
  );
  return () => ({
    time: time.value,
    start_date: start.value,
    end_date: end.value,
    time_unit: unit.value,
    event: { column: status.value, values: ticked(events) },
    control: { column: arm.value, values: ticked(control) },
    treated: ticked(treated),
    where: filters.map(([chooser, box]) => ({ column: chooser.value, values: ticked(box) })),
    split_by: study.value,
    strata: strata.value,
    covariates: ticked(covariates),
    borrow: borrow.value,
    drop: ticked(drop).length > 0,
  });
}

async function post(address, body) {
  $("data-error").textContent = "";
  $("confirm").disabled = true;
  let answer;
  try {
    answer = await (await fetch(address, { method: "POST", body })).json();
  } catch {
    answer = { error: "The file could not be sent. It may be too large, or the explorer may have stopped." };
  }
  $("confirm").disabled = false;
  $("data-error").textContent = answer.error ?? "";
  return answer;
}

async function upload(sheet) {
  const sent = file;
  read = null;
  $("recheck").hidden = true;
  $("data-title").textContent = `Reading ${file.name}…`;
  $("fields").replaceChildren();
  if (!$("data").open) $("data").showModal();
  const answer = await post(`upload?${new URLSearchParams({ name: file.name, sheet })}`, file);
  if (sent !== file) return;
  $("sheet-field").hidden = !(answer.error && (sheet || /\bsheet\b/.test(answer.error)));
  $("confirm").hidden = Boolean(answer.error) && $("sheet-field").hidden;
  $("data-title").textContent = answer.error ? file.name : `${answer.name}: ${answer.rows.toLocaleString("en-US")} rows`;
  if (!answer.error) [read, received] = [build(answer), answer.upload];
  $("recheck").hidden = !read;
  $("columns").querySelector("select, #sheet-field:not([hidden]) input, #cancel").focus();
}

function take(chosen) {
  if (!chosen) return;
  file = chosen;
  $("sheet").value = "";
  $("sheet-field").hidden = true;
  upload("");
}

export function offerUploads() {
  $("choose").onclick = () => $("file").click();
  $("file").onchange = () => {
    take($("file").files[0]);
    $("file").value = "";
  };
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => {
    event.preventDefault();
    take(event.dataTransfer.files[0]);
  });
  $("recheck").onclick = () => $("data").showModal();
  $("cancel").onclick = () => $("data").close();
  $("columns").onsubmit = async (event) => {
    event.preventDefault();
    if (!read) return upload($("sheet").value);
    if ((await post(`columns?upload=${received}`, JSON.stringify(read()))).error) $("confirm").focus();
    else $("data").close();
  };
}
