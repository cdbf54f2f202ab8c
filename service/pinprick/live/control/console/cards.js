// The sightings as cards, and going through them by mouse, touch or keyboard.

import { onDetail, play, show, showMarks, shown } from "./detail.js";
import { byId, element } from "./dom.js";
import { offerLearning } from "./learning.js";
import { judge, makeQuiet, mark, markOf, remove } from "./marks.js";
import { isHeldUp, isWaiting, onProgress, save, undoLast } from "./queue.js";
import { kindOf, percent, REASONS, seconds, when } from "./words.js";

const KEYS = {
  r: "real",
  f: "false",
  u: "unmark",
  k: "keep",
  s: "unkeep",
  q: "quiet",
  b: "bird",
  c: "craft",
  p: "play",
  z: "undo",
  x: "select",
  delete: "delete",
  backspace: "delete",
  arrowleft: "previous",
  arrowright: "next",
  arrowup: "up",
  arrowdown: "down",
};
const cards = new Map(); // By sighting, in the page's order.
let cursor = null;
let changed = () => {};
let missing = () => {};

// It hears when an undo concerns a sighting that the list has left out since.
export function onMissing(listener) {
  missing = listener;
}

// A deleted one keeps its place until the list is read again, so that no other comes under a finger.
const inView = () => [...cards.keys()].filter((sighting) => !cards.get(sighting).closest("details:not([open])"));
const tick = (sighting) => cards.get(sighting).querySelector("input");
const selected = () => [...cards.keys()].filter((sighting) => tick(sighting).checked);

function describe(sighting) {
  const { verdict, kept, reason, confidence, clip } = sighting;
  const notes = [
    kindOf(sighting),
    confidence !== null && percent(confidence),
    sighting.ongoing ? "ongoing" : seconds(sighting),
    clip && "clip",
    REASONS[reason],
  ];
  const card = cards.get(sighting);
  card.dataset.verdict = verdict ?? "";
  card.querySelector("small").textContent = `${sighting.stream}: ${notes.filter(Boolean).join(", ")}`;
  const progress = isWaiting(sighting) && (isHeldUp() ? "NOT SAVED" : "saving");
  const marks = sighting.deleted ? [progress, "deleted"] : [progress, verdict, kept && "kept"];
  card.querySelector("b").textContent = marks.filter(Boolean).join(", ");
  card.classList.toggle("deleted", sighting.deleted);
  tick(sighting).disabled = sighting.deleted;
  tick(sighting).checked &&= !sighting.deleted;
}

function card(sighting) {
  const picture = element("img", {
    src: `data:image/png;base64,${sighting.thumbnail}`,
    alt: "Raw, and summed along its path",
  });
  const button = element(
    "button",
    { type: "button", className: "sighting" },
    picture,
    element("span", {}, when(sighting.start_ns)),
    element("small"),
  );
  button.onclick = () => sighting.deleted || show(sighting);
  const box = element("input", { type: "checkbox", ariaLabel: "Select", onchange: showSelection });
  cards.set(sighting, element("div", { className: "tile" }, button, element("label", {}, box, element("b"))));
  cards.get(sighting).addEventListener("focusin", () => {
    cursor = sighting;
  });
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
  const place = Math.max(order.indexOf(shown ?? cursor) + steps, 0);
  const onward = steps > 0 ? order.slice(place) : order.slice(0, place + 1).reverse();
  const next = onward.find(({ deleted }) => !deleted);
  if (!next || (shown && !cards.has(shown))) return false;
  cursor = next;
  if (shown) show(next);
  else cards.get(next).querySelector("button").focus();
  return true;
}

function columns() {
  return getComputedStyle(byId("cards")).gridTemplateColumns.split(" ").length;
}

function refresh({ subjects, undoes }) {
  for (const sighting of subjects.filter((one) => cards.has(one))) describe(sighting);
  showMarks();
  showSelection();
  changed();
  if (undoes && subjects.some((sighting) => !cards.has(sighting) && !isWaiting(sighting))) missing();
}

// A kept sighting goes only by itself, and after a question that says so.
function askAndDelete(sightings, bulk) {
  const kept = sightings.filter((sighting) => sighting.kept).length;
  const count = sightings.length - kept;
  const what = count === 1 ? "1 sighting and its clip" : `${count} sightings and their clips`;
  const question =
    !bulk && kept
      ? "This sighting is kept. Delete it and its clip all the same?"
      : `Delete ${what}?${kept ? ` ${kept} kept will stay.` : ""}`;
  if ((count || !bulk) && !confirm(`${question} You can undo it for five minutes.`)) return false;
  save(remove(sightings, bulk || !kept), sightings);
  return true;
}

// What an action means is settled by what the operator sees, and not by what is so when its turn comes.
function changeFor(action, sightings, bulk) {
  if (action === "quiet") return makeQuiet(sightings);
  if (action === "keep" || action === "unkeep") return mark(sightings, "kept", action === "keep");
  if (action === "real" || action === "false") return judge(sightings, action);
  if (action === "unmark") return judge(sightings, null);
  const takesBack = !bulk && markOf(sightings[0], "kind") === action;
  return mark(sightings, "kind", takesBack ? null : action);
}

// Only a key goes on to the next sighting. A second tap must not land on another.
function act(action, byKey) {
  const steps = { previous: -1, next: 1, up: -columns(), down: columns() }[action];
  if (steps) return move(cursor || shown ? steps : 1);
  if (action === "undo") return undoLast();
  if (action === "select") return cursor && !shown && tick(cursor).click();
  if (action === "play") {
    if (!shown && cursor) show(cursor);
    return play();
  }
  const many = shown ? [] : selected();
  const sightings = many.length ? many : [shown ?? cursor].filter((sighting) => sighting && !sighting.deleted);
  if (!sightings.length) return;
  if (action !== "delete") save(changeFor(action, sightings, many.length > 0), sightings);
  else if (!askAndDelete(sightings, many.length > 0)) return;
  if (action === "false" || action === "quiet") offerLearning(sightings[0].stream);
  for (const sighting of many) tick(sighting).checked = false;
  showSelection();
  const moved = byKey && !many.length && ["real", "false", "quiet", "delete"].includes(action) && move(1);
  if (!moved && action === "delete") byId("detail").close();
}

onProgress(refresh);
onDetail({
  updated: (sighting) => refresh({ subjects: [sighting] }),
  closed(last) {
    cursor = cards.has(last) ? last : null;
    cards.get(last)?.querySelector("button").focus();
  },
});
byId("all").onchange = () => {
  for (const sighting of byId("all").checked ? inView() : selected())
    tick(sighting).checked = byId("all").checked && !sighting.deleted;
  showSelection();
};
document.addEventListener("click", ({ target }) => target.dataset?.act && act(target.dataset.act));
document.addEventListener("keydown", (event) => {
  const action = KEYS[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey || event.target.closest("form")) return;
  event.preventDefault();
  if (!event.repeat || event.key.startsWith("Arrow")) act(action, true); // A key that is held down judges only one.
});
