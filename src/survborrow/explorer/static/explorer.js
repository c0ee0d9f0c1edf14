// Sends the controls as they move, and shows only what belongs to their present values.
// HTML comes from the server's templates, which escape every label. Anything else is set as text.
import { offerUploads } from "./columns.js";

const $ = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];
const fields = () => all("#controls [name], #targets [name]");
const count = (number) => number.toLocaleString("en-US");

let round = 0;
let said = ["Starting…", "waiting"];
let compiling = ""; // what to say while that goes on
let shown = null; // the trials behind the figures, if they are current
let foundValues = null;
let over = false;

const ask = (name, request) => Shiny.setInputValue(name, { round, ...request }, { priority: "event" });
const act = (action) => ask("action", { action });

function say(text, state) {
  said = [text, state];
  if (compiling && state !== "wrong") [text, state] = [(shown ? "" : outdated()) + compiling, "compiling"];
  if ($("status").textContent !== text) $("status").textContent = text;
  $("status").dataset.state = state;
}

function outdate() {
  shown = null;
  $("results").classList.add("stale");
  $("results").setAttribute("aria-busy", "true");
  $("pin").disabled = true;
  $("searching").hidden = $("found").hidden = true;
  $("unfound").textContent = $("saving").textContent = "";
}

const outdated = () => ($("charts").firstChild ? "The figures are out of date. " : "");

function allow(allowed) {
  for (const button of [$("search"), ...all("[data-save]")]) button.disabled = !allowed;
}

function showErrors(errors) {
  for (const field of fields()) {
    $(`${field.id}-error`).textContent = errors[field.name] ?? "";
    field.setAttribute("aria-invalid", field.name in errors);
  }
}

function change(moved) {
  if (over) return;
  round += 1;
  const values = Object.fromEntries(fields().map((field) => [field.name, field.value]));
  for (const control of all("[data-prior]")) control.hidden = control.dataset.prior !== values.prior;
  outdate();
  allow(true);
  showErrors({});
  say(`${outdated()}Simulating…`, "waiting");
  ask("change", { values, moved });
}

function end(why) {
  over = true;
  outdate();
  say(why, "wrong");
  for (const control of all("button, input, select")) control.disabled = true;
}

function showProgress(simulating) {
  if (!shown) return say(`${outdated()}Simulating ${count(simulating)} trials…`, "waiting");
  if (shown.done === shown.trials) return say(`From all ${count(shown.trials)} trials.`, "final");
  say(`Rough figures, from ${count(shown.done)} of ${count(shown.trials)} trials. Sharpening…`, "rough");
}

// Each is called if a message has its key.
const always = {
  sheet({ sheet, pinned }) {
    document.title = $("title").textContent = sheet.title;
    $("controls").innerHTML = sheet.controls;
    $("targets").innerHTML = sheet.targets;
    for (const id of ["charts", "glance", "answer"]) $(id).replaceChildren();
    $("unpin").hidden = !pinned;
    change("");
  },
  compiling(message) {
    compiling = message.compiling;
    say(...said);
  },
  failed: ({ failed }) => say(failed, "wrong"),
  replaced: () => end("The explorer is now open in another tab. Reload this one to bring it back."),
};
const ifCurrent = {
  errors({ errors }) {
    outdate();
    allow(false);
    showErrors(errors);
    const wrong = fields().filter((field) => field.name in errors);
    const labels = wrong.map((field) => `“${field.labels[0].textContent}”`).join(" and ");
    say(outdated() + (labels ? `See the message at ${labels}.` : Object.values(errors).join(" ")), "wrong");
  },
  simulating: ({ simulating }) => showProgress(simulating),
  charts(message) {
    // The first figures come without the answer in words. Its space is kept, so that the page does not jump.
    $("answer").style.minHeight = message.answer ? "" : `${$("answer").offsetHeight}px`;
    for (const id of ["charts", "glance", "answer"]) $(id).innerHTML = message[id];
    shown = { done: message.done, trials: message.trials };
    $("results").classList.remove("stale");
    $("results").setAttribute("aria-busy", "false");
    $("pin").disabled = false;
    showProgress();
  },
  searching({ searching }) {
    if (shown) showProgress();
    Object.assign($("searching").querySelector("progress"), { max: searching.total, value: searching.done });
    $("search-step").textContent = `${searching.label}: ${count(searching.done)} of ${count(searching.total)} trials`;
  },
  found({ found }) {
    $("found-answer").innerHTML = found.answer;
    foundValues = found.values;
    $("adopt").hidden = !foundValues;
    const waiting = document.activeElement === $("stop");
    $("searching").hidden = true;
    $("found").hidden = false;
    if (waiting) $("found").querySelector("button:not([hidden])").focus();
    if (waiting) $("finder").scrollIntoView();
  },
  unfound({ unfound }) {
    $("searching").hidden = true;
    $("unfound").textContent = unfound;
  },
  unsaved: ({ unsaved }) => ($("saving").textContent = unsaved),
  download({ download }) {
    $("saving").textContent = "";
    Object.assign(document.createElement("a"), { href: `download/${download}`, download }).click();
  },
};

function hear(message) {
  if (over) return;
  const handlers = message.round === round ? ifCurrent : always;
  for (const key of Object.keys(handlers)) if (key in message) handlers[key](message);
}

function set(field, value) {
  field.value = value;
  const slider = field.parentElement.querySelector("[type=range]");
  if (slider && value.trim() && Number.isFinite(Number(value))) slider.value = value;
}

for (const form of [$("controls"), $("targets")]) {
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", ({ target }) => {
    const field = target.parentElement.querySelector("[name]");
    if (target !== field) field.value = target.value;
    else if (field.type === "text") set(field, field.value);
    change(field.name);
  });
}
for (const button of all("[data-save]")) {
  button.onclick = () => {
    $("saving").textContent = "Preparing the download…";
    act(button.dataset.save);
  };
}
$("pin").onclick = () => {
  $("unpin").hidden = false;
  act("pin");
};
$("unpin").onclick = () => {
  $("unpin").hidden = true;
  $("pin").focus();
  act("unpin");
};
$("search").onclick = () => {
  $("found").hidden = true;
  $("searching").hidden = false;
  $("searching").querySelector("progress").removeAttribute("value");
  $("search-step").textContent = "Preparing";
  $("unfound").textContent = $("saving").textContent = "";
  $("stop").focus();
  act("search");
};
$("stop").onclick = () => {
  $("searching").hidden = true;
  $("saving").textContent = "";
  $("search").focus();
  act("stop");
};
$("adopt").onclick = () => {
  for (const field of fields()) if (field.name in foundValues) set(field, foundValues[field.name]);
  change("");
  document.querySelector("main").focus();
  document.querySelector("main").scrollTo(0, 0);
};

document.documentElement.lang = "en";
Shiny.addCustomMessageHandler("explorer", hear);
jQuery(document).on("shiny:disconnected", () => {
  if (!over) end("The connection is lost. If survborrow explore is still running, reload the page.");
});
offerUploads();
