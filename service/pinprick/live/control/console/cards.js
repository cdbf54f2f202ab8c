// The sightings as cards, and going through them by mouse, touch or keyboard.

import { isUnsaved, onSaved, save, undoLast } from "./actions.js";
import { onDetail, play, show, showMarks, shown } from "./detail.js";
import { byId, element } from "./dom.js";
import { offerLearning } from "./learning.js";
import { makeQuiet, mark, remove, unmark } from "./marks.js";
import { kindOf, percent, REASONS, seconds, when } from "./words.js";

const KEYS = {
  r: "real",
  f: "false",
  u: "unmark",
  k: "keep",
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
  card.querySelector("b").textContent = [verdict, kept && "kept", isUnsaved(sighting) && "NOT SAVED"]
    .filter(Boolean)
    .join(", ");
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
  button.onclick = () => show(sighting);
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

function refresh(sightings) {
  for (const sighting of sightings.filter((one) => cards.has(one))) {
    describe(sighting);
    if (!sighting.deleted) continue;
    cards.get(sighting).remove();
    cards.delete(sighting);
  }
  showMarks();
  showSelection();
  changed();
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
  if ((count || !bulk) && !confirm(question)) return false;
  save(sightings, () => remove(sightings, bulk || !kept));
  return true;
}

function workFor(action, sightings) {
  if (action === "quiet") return () => makeQuiet(sightings);
  if (action === "unmark") return () => unmark(sightings);
  if (action === "keep") return () => mark(sightings, { kept: !sightings.every(({ kept }) => kept) });
  if (action === "real" || action === "false") return () => mark(sightings, { verdict: action });
  const isCalledSo = ({ kind, kind_corrected }) => kind_corrected && kind === action;
  return () => mark(sightings, { kind: sightings.every(isCalledSo) ? null : action });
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
  if (action !== "delete") save(sightings, workFor(action, sightings));
  else if (!askAndDelete(sightings, many.length > 0)) return;
  if (action === "false" || action === "quiet") offerLearning(sightings[0].stream);
  for (const sighting of many) tick(sighting).checked = false;
  showSelection();
  const moved = byKey && !many.length && ["real", "false", "quiet", "delete"].includes(action) && move(1);
  if (!moved && action === "delete") byId("detail").close();
}

onSaved(refresh);
onDetail({
  find: (id) => [...cards.keys()].find((sighting) => sighting.id === id),
  updated: (sighting) => refresh([sighting]),
  closed(last) {
    cursor = cards.has(last) ? last : null;
    cards.get(last)?.querySelector("button").focus();
  },
});
byId("all").onchange = () => {
  for (const sighting of byId("all").checked ? inView() : selected()) tick(sighting).checked = byId("all").checked;
  showSelection();
};
document.addEventListener("click", ({ target }) => target.dataset?.act && act(target.dataset.act));
document.addEventListener("keydown", (event) => {
  const action = KEYS[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey || event.target.closest("form")) return;
  event.preventDefault();
  act(action, true);
});
