// One input for each setting. Its `text` is what is in it, and `value` turns that into what the API takes.

import { element } from "./dom.js";

// In the order in which they are shown, before all others.
export const EVERYDAY = {
  armed: ["Armed", "If not, sightings are kept but wake nobody."],
  hours: ["Armed only during", "Such as 22:00-06:00, or several with commas. Empty: always."],
  time_zone: ["Time zone", "Of those hours, and of the times in alerts."],
  quiet_kinds: ["Do not announce", "They are still kept. What is unknown is announced after 2 s."],
  quiet_zones: ["Quiet zones", "Draw them on the picture. Tap one there to remove it, or to move it by its handle."],
  learn_from_verdicts: ["Learn from verdicts", "Keep quiet about what goes the way of those marked false."],
  clips: ["Keep clips", "The raw frames of each announced sighting, and of near misses."],
};
const KINDS = { bird: "Birds", known_aircraft: "Known aircraft", craft: "Other craft" };

// What is not JSON goes as text, and the service says what is wrong with it.
function parsed(text) {
  if (text.trim() === "") return null;
  try {
    return JSON.parse(text, (_, value) => (typeof value === "number" && !Number.isFinite(value) ? text : value));
  } catch {
    return text;
  }
}

function typed(input, asText = (value) => (typeof value === "string" ? value : JSON.stringify(value)), value = parsed) {
  return {
    input,
    value,
    text: () => input.value,
    textOf: (given) => (given === null ? "" : asText(given)),
    write: (text) => Object.assign(input, { value: text }),
  };
}

function ticked() {
  const input = element("input", { type: "checkbox" });
  const write = (text) => Object.assign(input, { checked: text === "true" });
  return { input, write, value: parsed, text: () => String(input.checked), textOf: String };
}

function kinds() {
  const boxes = Object.keys(KINDS).map((value) => element("input", { type: "checkbox", value }));
  const input = element(
    "div",
    { className: "bar" },
    ...boxes.map((box) => element("label", {}, box, KINDS[box.value])),
  );
  const textOf = (chosen) => JSON.stringify(Object.keys(KINDS).filter((kind) => chosen.includes(kind)));
  const write = (text) => {
    for (const box of boxes) box.checked = parsed(text).includes(box.value);
  };
  return {
    input,
    write,
    textOf,
    value: parsed,
    text: () => textOf(boxes.filter((box) => box.checked).map((box) => box.value)),
  };
}

function controlFor(name, schema) {
  if (name === "quiet_kinds") return kinds();
  if (name === "quiet_zones") return typed(element("output"), (zones) => `${zones.length || "None"} drawn`);
  if (name === "hours")
    return typed(
      element("input", { placeholder: "always" }),
      (spans) => spans.join(", "),
      (text) => text,
    );
  if (name === "time_zone") {
    const input = element("input");
    input.setAttribute("list", "zones");
    const options = ["UTC", ...Intl.supportedValuesOf("timeZone")].map((zone) => new Option(zone));
    document.body.append(element("datalist", { id: "zones" }, ...options));
    return typed(input);
  }
  const kindsOfValue = schema.anyOf ?? [schema];
  const nullable = kindsOfValue.some(({ type }) => type === "null");
  const { type, enum: choices = type === "boolean" ? [true, false] : null } = kindsOfValue[0];
  if (type === "boolean" && !nullable) return ticked();
  if (!choices) return typed(element("input", { placeholder: nullable ? "not set" : "" }));
  const options = [
    ...(nullable ? [new Option("as the preset", "")] : []),
    ...choices.map((choice) => new Option(choice)),
  ];
  return typed(element("select", {}, ...options));
}

export function makeField(name, schema) {
  const control = controlFor(name, schema);
  const [title, meaning] = EVERYDAY[name] ?? [name, schema.description];
  const error = element("p", { id: `error-${name}`, className: "error" });
  const source = element("small", { id: `source-${name}`, className: "source" });
  const hides = element("p", { id: `hides-${name}`, className: "warning" });
  const { input } = control;
  Object.assign(input, { id: `field-${name}`, name }).setAttribute("aria-describedby", error.id);
  const label = element("label", { htmlFor: input.id }, title);
  const heading = element("div", { className: "title" }, label, source);
  const box = element("div", { className: "field" }, heading, input, error, hides, element("small", {}, meaning));
  if (input.type === "checkbox") label.prepend(input);
  return { ...control, name, title, error, source, hides, box, group: schema.group, sent: null };
}
