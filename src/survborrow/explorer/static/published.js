// The form for history as a paper prints it.
import { UNITS, box, element, labelled, note, row, select } from "./fields.js";

const KINDS = { median: "medians of controls", hazard_ratio: "hazard ratios", none: "none" };
const GUIDES = {
  median: "Give each median's events, or else its interval; of both, the events are used. A median imposes a constant hazard, on the new trial too.",
  hazard_ratio: "Each is treated against control. The new trial borrows that effect, and has controls of its own.",
  none: "Nothing is borrowed.",
};
const LABELS = { name: "Study", estimate: "Estimate", lower: "Lower 95% limit", upper: "Upper 95% limit", events: "Events" };

// Returns the form's parts, and a function that reads them.
export function publishedForm(printed = { kind: "median", time_unit: "months", results: [] }) {
  const [kind, unit] = [select(Object.entries(KINDS), printed.kind), select(UNITS, printed.time_unit)];
  const [results, list, guide] = [[], element("div", {}), note("")];

  function show() {
    guide.textContent = GUIDES[kind.value];
    list.hidden = kind.value === "none";
    for (const boxes of results) boxes.events.parentElement.hidden = kind.value !== "median";
  }

  // There is always one more study to fill in.
  function add(result = {}) {
    const boxes = Object.fromEntries(Object.keys(LABELS).map((key) => [key, box(result[key] ?? "")]));
    results.push(boxes);
    list.append(row(...Object.keys(LABELS).map((key) => labelled(LABELS[key], boxes[key], "field narrow"))));
    boxes.estimate.oninput = () => results.every((own) => own.estimate.value) && add();
    show();
  }

  for (const result of [...printed.results.filter((own) => own.estimate), undefined]) add(result);
  kind.onchange = show;
  const typed = (boxes) => Object.fromEntries(Object.entries(boxes).map(([key, own]) => [key, own.value]));
  return [
    [row(labelled("History is", kind), labelled("Unit of time", unit)), guide, list],
    () => ({ kind: kind.value, time_unit: unit.value, results: results.map(typed) }),
  ];
}
