// Saves an operator's actions in order, says in view what came of each, and keeps those that failed.

import { button, byId } from "./dom.js";
import { causeOf, showConnection } from "./shell.js";

const failed = []; // Each has its `sightings`, its `work` and its `cause`.
let queue = Promise.resolve();
let waiting = 0;
let undo = null;
let changed = () => {};

export function onSaved(listener) {
  changed = listener;
}

export const isUnsaved = (sighting) => failed.some(({ sightings }) => sightings.includes(sighting));

// While the operator has already gone on to the next.
export function save(sightings, work) {
  waiting += 1;
  byId("outcome").textContent = "Saving...";
  queue = queue.then(async () => {
    let outcome = { words: "" };
    try {
      outcome = await work();
    } catch (error) {
      failed.push({ sightings, work, cause: causeOf(error) });
      if (error.status === 401) showConnection(error);
    }
    waiting -= 1;
    undo = outcome.undo && (() => save(sightings, outcome.undo));
    byId("outcome").textContent = outcome.words;
    byId("undo").hidden = !undo;
    showFailures();
    changed(sightings);
  });
}

function showFailures() {
  const count = new Set(failed.flatMap(({ sightings }) => sightings)).size;
  const again = () => {
    for (const { sightings, work } of failed.splice(0)) save(sightings, work);
  };
  const giveUp = () => {
    const sightings = failed.splice(0).flatMap((one) => one.sightings);
    showFailures();
    changed(sightings);
  };
  byId("failures").replaceChildren();
  if (!count) return;
  const buttons = [button("Try again", again), button("Give up", giveUp)];
  byId("failures").append(`Not saved for ${count}: ${failed.at(-1).cause}. `, ...buttons);
}

export function undoLast() {
  const last = undo;
  undo = null;
  byId("undo").hidden = true;
  last?.();
}

byId("undo").onclick = undoLast;
window.onbeforeunload = () => (waiting > 1 || failed.length ? true : undefined);
