// Sends what the user does, and shows what the server says. The server holds the state, so a reload loses nothing.
// HTML comes from the server's templates, which escape every label. Anything else is set as text.
import { offerData, setDataInUse } from "./data.js";

const $ = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];
const fields = () => all("#controls [name], #targets [name]");
const count = (number) => number.toLocaleString("en-US");

let round = 0;
let unheard = {}; // the edits that the server has not answered yet, the latest last
let said = ["Starting…", "waiting"];
let compiling = ""; // what to say while that goes on
let shown = null; // the trials behind the figures, if they are current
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
}

const outdated = () => ($("charts").firstChild ? "The figures are out of date. " : "");

function allow(allowed) {
  for (const button of [$("search"), ...all("header [data-save]")]) button.disabled = !allowed;
}

function showAtControls(messages, areErrors) {
  for (const field of fields()) {
    const place = $(`${field.id}-error`);
    if (place.textContent !== (messages[field.name] ?? "")) place.textContent = messages[field.name] ?? "";
    place.classList.toggle("caution", !areErrors);
    field.setAttribute("aria-invalid", areErrors && field.name in messages);
    if (field.name in messages) field.closest("details")?.setAttribute("open", "");
  }
}

function change() {
  if (over) return;
  round += 1;
  outdate();
  allow(true);
  showAtControls({}, true);
  say(`${outdated()}Simulating…`, "waiting");
  ask("change", { edits: unheard });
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
  sheet({ sheet, data }) {
    $("controls").innerHTML = sheet.controls;
    $("targets").innerHTML = sheet.targets;
    $("synthetic").hidden = !sheet.synthetic;
    for (const id of ["charts", "glance", "answer"]) $(id).replaceChildren();
    setDataInUse(data);
    unheard = {};
    change();
  },
  compiling(message) {
    compiling = message.compiling;
    say(...said);
  },
  download: ({ download }) =>
    Object.assign(document.createElement("a"), { href: `download/${download}`, download }).click(),
  failed: ({ failed }) => say(failed, "wrong"),
  replaced: () => end("The explorer is now open in another tab. Reload this one to bring it back."),
};
const ifCurrent = {
  boxes({ boxes }) {
    unheard = {};
    document.title = $("title").textContent = boxes.title;
    for (const field of fields()) {
      if (field.value !== boxes.typed[field.name]) field.value = boxes.typed[field.name];
      const slider = field.parentElement.querySelector("[type=range]");
      if (field.name in boxes.sliders && slider !== document.activeElement) slider.value = boxes.sliders[field.name];
    }
    for (const control of all(".control")) {
      control.hidden = boxes.hidden.includes(control.dataset.key) && !control.contains(document.activeElement);
    }
  },
  errors({ errors }) {
    outdate();
    allow(false);
    showAtControls(errors, true);
    const wrong = fields().filter((field) => field.name in errors && !field.parentElement.hidden);
    const labels = wrong.map((field) => `“${field.dataset.name}”`).join(" and ");
    const isOutOfSight = !wrong.length || wrong.some((field) => field.closest("#targets"));
    const where = labels ? `See the message at ${labels}${isOutOfSight ? ": " : "."}` : "";
    say(outdated() + where + (isOutOfSight ? Object.values(errors).join(" ") : ""), "wrong");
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
    showAtControls(message.cautions, false);
    showProgress();
  },
  pinned: ({ pinned }) => ($("unpin").hidden = !pinned),
  saving: ({ saving }) => ($("saving").textContent = saving),
  searching({ searching }) {
    if (shown) showProgress();
    Object.assign($("searching").querySelector("progress"), { max: searching.total, value: searching.done });
    $("search-step").textContent = `${searching.label}: ${count(searching.done)} of ${count(searching.total)} trials`;
  },
  search({ search }) {
    const waited = !search.running && document.activeElement === $("stop");
    $("searching").hidden = !search.running;
    $("found").hidden = search.running || !search.answer;
    $("unfound").textContent = search.said;
    $("outdated").textContent = search.stale;
    $("found-answer").innerHTML = search.answer;
    $("adopt").hidden = !search.usable;
    if (waited) ($("found").hidden ? $("search") : $("found").querySelector("button:not([hidden])")).focus();
    if (waited) $("finder").scrollIntoView();
  },
};

function hear(message) {
  if (over) return;
  const handlers = !("round" in message) ? always : message.round === round ? ifCurrent : {};
  for (const key of Object.keys(handlers)) if (key in message) handlers[key](message);
}

for (const form of [$("controls"), $("targets")]) {
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", ({ target }) => {
    const field = target.parentElement.querySelector("[name]");
    if (target !== field) field.value = target.value;
    delete unheard[field.name];
    unheard[field.name] = field.value;
    change();
  });
}
for (const button of all("[data-save]")) button.onclick = () => act(button.dataset.save);
$("pin").onclick = () => act("pin");
$("unpin").onclick = () => {
  $("pin").focus();
  act("unpin");
};
$("search").onclick = () => {
  $("found").hidden = true;
  $("searching").hidden = false;
  $("searching").querySelector("progress").removeAttribute("value");
  $("search-step").textContent = "Preparing";
  $("stop").focus();
  act("search");
};
$("stop").onclick = () => {
  $("search").focus();
  act("stop");
};
$("adopt").onclick = () => {
  round += 1;
  outdate();
  allow(true);
  say(`${outdated()}Simulating…`, "waiting");
  act("adopt");
  document.querySelector("main").focus();
  document.querySelector("main").scrollTo(0, 0);
};

document.documentElement.lang = "en";
Shiny.addCustomMessageHandler("explorer", hear);
jQuery(document).on("shiny:disconnected", () => {
  if (!over) end("The connection is lost. If survborrow explore is still running, reload the page.");
});
offerData();
