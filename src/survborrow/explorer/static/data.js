// The dialog in which history is chosen. Nothing in it counts until it is confirmed, so it is built anew each time.
import { columnsForm } from "./columns.js";
import { publishedForm } from "./published.js";

const $ = (id) => document.getElementById(id);

let inUse = null; // the form by which the data in use were chosen
let file = null; // that is being read
let submit = null;

export function setDataInUse(form) {
  inUse = form;
  $("recheck").hidden = !form?.columns;
}

async function post(address, body) {
  $("data-error").textContent = "";
  $("confirm").disabled = true;
  let answer;
  try {
    answer = await (await fetch(address, { method: "POST", body })).json();
  } catch {
    answer = { error: "That could not be sent. It may be too large, or the explorer may have stopped." };
  }
  $("confirm").disabled = false;
  return answer;
}

function show(title, parts, action, error = "") {
  submit = action;
  $("data-title").textContent = title;
  $("fields").replaceChildren(...parts);
  $("data-error").textContent = error;
  $("confirm").hidden = !action;
  $("sheet-field").hidden = true;
  if (!$("data").open) $("data").showModal();
  $("columns").querySelector("select, #cancel").focus();
}

function showForm(title, [parts, read], address) {
  file = null;
  show(title, parts, async () => {
    const { error } = await post(address, JSON.stringify(read()));
    $("data-error").textContent = error ?? "";
    if (error) $("confirm").focus();
    else $("data").close();
  });
}

function showColumns(form) {
  showForm(`${form.name}: ${form.rows.toLocaleString("en-US")} rows`, columnsForm(form), `columns?upload=${form.upload}`);
}

async function upload(chosen, sheet = "") {
  if (!chosen) return;
  file = chosen;
  show(`Reading ${file.name}…`, [], null);
  const answer = await post(`upload?${new URLSearchParams({ name: file.name, sheet })}`, file);
  if (file !== chosen || !$("data").open) return;
  if (!answer.error) return showColumns(answer);
  const needsASheet = Boolean(sheet || answer.sheet);
  show(file.name, [], needsASheet && (() => upload(chosen, $("sheet").value)), answer.error);
  $("sheet-field").hidden = !needsASheet;
  $("sheet").value = sheet;
  if (needsASheet) $("sheet").focus();
}

export function offerData() {
  $("choose").onclick = () => $("file").click();
  $("file").onchange = () => {
    upload($("file").files[0]);
    $("file").value = "";
  };
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => {
    event.preventDefault();
    upload(event.dataTransfer.files[0]);
  });
  $("recheck").onclick = () => showColumns(inUse);
  $("type").onclick = () => showForm("Published results", publishedForm(inUse?.printed), "published");
  $("cancel").onclick = () => $("data").close();
  $("columns").onsubmit = (event) => {
    event.preventDefault();
    if (submit) submit();
  };
}
