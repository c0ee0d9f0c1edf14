// The parts that the forms for data are made of. Names and values are only ever set as text.
export const UNITS = ["days", "weeks", "months", "years"].map((own) => [own, own]);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function select(options, value) {
  const made = element("select", {}, ...options.map(([own, label]) => new Option(label, own)));
  made.value = value;
  return made;
}

export const box = (value) => element("input", { type: "text", value });
export const row = (...parts) => element("div", { className: "row" }, ...parts);
export const note = (text) => element("p", { className: "note" }, text);
export const ticked = (part) => [...part.querySelectorAll("input:checked")].map((input) => input.value);

export function tick(label, value, checked) {
  return element("label", { className: "tick" }, element("input", { type: "checkbox", value, checked }), label);
}

let labels = 0;
export function labelled(text, control, className = "field") {
  control.id = `column-${(labels += 1)}`;
  return element("div", { className }, element("label", { htmlFor: control.id }, text), control);
}
