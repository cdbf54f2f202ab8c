// The sightings as cards, and going through them by mouse, touch or keyboard.

import { percent, REASONS, seconds, show, showMarks, shown, when } from "./detail.js";
import { byId, element } from "./dom.js";
import { showConnection } from "./login.js";
import { makeQuiet, mark, remove } from "./marks.js";

const KEYS = { r: "real", f: "false", u: "unmark", k: "keep", q: "quiet", x: "select", delete: "delete", backspace: "delete" };
const MOVES = { arrowleft: "previous", arrowright: "next", arrowup: "up", arrowdown: "down" };
const cards = new Map(); // By sighting, in the page's order.
let cursor = null;
let changed = () => {};
let pending = Promise.resolve();

const inView = () => [...cards.keys()].filter((sighting) => !cards.get(sighting).closest("details:not([open])"));
const tick = (sighting) => cards.get(sighting).querySelector("input");
const selected = () => [...cards.keys()].filter((sighting) => tick(sighting).checked);

function describe(sighting) {
  const { verdict, kept, reason, confidence, clip } = sighting;
  const notes = [confidence !== null && percent(confidence), sighting.ongoing ? "ongoing" : seconds(sighting), clip && "clip", REASONS[reason]];
  const card = cards.get(sighting);
  card.dataset.verdict = verdict ?? "";
  card.querySelector("small").textContent = `${sighting.stream}: ${notes.filter(Boolean).join(", ")}`;
  card.querySelector("b").textContent = [verdict, kept && "kept"].filter(Boolean).join(", ");
}

function card(sighting) {
  const picture = element("img", { src: `data:image/png;base64,${sighting.thumbnail}`, alt: "Raw, and summed along its path" });
  const button = element("button", { type: "button", className: "sighting" }, picture, element("span", {}, when(sighting.start_ns)), element("small"));
  button.onclick = () => show(sighting);
  const box = element("input", { type: "checkbox", ariaLabel: "Select", onchange: showSelection });
  cards.set(sighting, element("div", { className: "tile" }, button, element("label", {}, box, element("b"))));
  cards.get(sighting).addEventListener("focusin", () => (cursor = sighting));
  describe(sighting);
  return cards.get(sighting);
}

function showSelection() {
  const count = selected().length;
  byId("all").checked = count > 0;
  byId("selected").textContent = count ? `${count} selected` : "Select all";
  for (const button of byId("actions").querySelectorAll("button")) button.disabled = !count;
}

export function showCards(first, folded, onChange) {
  cards.clear();
  cursor = null;
  changed = onChange;
  byId("cards").replaceChildren(...first.map(card));
  byId("other-cards").replaceChildren(...folded.map(card));
  showSelection();
}

function move(steps) {
  const order = inView();
  const next = order[Math.max(order.indexOf(shown ?? cursor) + steps, 0)];
  if (!next || (shown && !cards.has(shown))) return false;
  cursor = next;
  if (shown) show(next);
  else cards.get(next).querySelector("button").focus();
  return true;
}

function columns() {
  return getComputedStyle(byId("cards")).gridTemplateColumns.split(" ").length;
}

// In the order in which they were asked for, while the operator has already gone on to the next.
function apply(sightings, change, done = () => "") {
  pending = pending.then(async () => {
    try {
      for (const sighting of sightings) {
        await change(sighting);
        if (cards.has(sighting)) describe(sighting);
        if (sighting.deleted) cards.get(sighting)?.remove();
        if (sighting.deleted) cards.delete(sighting);
      }
      byId("outcome").textContent = done();
    } catch (error) {
      byId("outcome").textContent = `Not saved: ${error.faults?.[0]?.msg ?? error.message}`;
      showConnection(error);
    }
    showMarks();
    showSelection();
    changed();
  });
}

// A kept sighting goes only by itself, and after a question that says so.
function askAndDelete(sightings, bulk) {
  const spared = () => sightings.filter((sighting) => sighting.kept && !sighting.deleted).length;
  const [kept, count] = [spared(), sightings.length - spared()];
  const what = count === 1 ? "1 sighting and its clip" : `${count} sightings and their clips`;
  const question = !bulk && kept ? "This sighting is kept. Delete it and its clip all the same?" : `Delete ${what}?${kept ? ` ${kept} kept will stay.` : ""}`;
  if ((count || !bulk) && !confirm(question)) return false;
  apply(sightings, (sighting) => remove(sighting, bulk || !kept), () => (spared() ? `${spared()} kept, and so not deleted.` : ""));
  return true;
}

function act(action) {
  const steps = { previous: -1, next: 1, up: -columns(), down: columns() }[action];
  if (steps) return move(cursor || shown ? steps : 1);
  if (action === "select") return cursor && !shown && tick(cursor).click();
  const many = shown ? [] : selected();
  const sightings = many.length ? many : [shown ?? cursor].filter((sighting) => sighting && !sighting.deleted);
  if (!sightings.length) return;
  if (action === "delete" && !askAndDelete(sightings, many.length > 0)) return;
  const kept = !sightings.every((sighting) => sighting.kept);
  if (action === "keep") apply(sightings, (sighting) => mark(sighting, { kept }));
  else if (action === "quiet") apply(sightings, makeQuiet, () => "A quiet zone was added. The live page shows it, and can remove it.");
  else if (action !== "delete") apply(sightings, (sighting) => mark(sighting, { verdict: action === "unmark" ? null : action }));
  for (const sighting of many) tick(sighting).checked = false;
  if (action === "keep") return;
  const moved = !many.length && action !== "unmark" && move(1);
  if (!moved && action === "delete") byId("detail").close();
}

byId("all").onchange = () => {
  for (const sighting of byId("all").checked ? inView() : selected()) tick(sighting).checked = byId("all").checked;
  showSelection();
};
document.addEventListener("click", ({ target }) => target.dataset?.act && act(target.dataset.act));
document.addEventListener("keydown", (event) => {
  const action = { ...KEYS, ...MOVES }[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey || event.target.closest("form, video")) return;
  event.preventDefault();
  act(action);
});
