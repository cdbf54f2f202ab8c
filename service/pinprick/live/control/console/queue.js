// The one queue of an operator's changes. They reach the service one at a time and in order, and can be undone.
//
// A change is a function `run(late)`, which resolves to the `words` that say what it did, and perhaps a `refusal` in
// words and an `undo`, which is another such function. It is `late` if it is a second try or has waited behind one.
// It must then look before it writes: its first try may have been stored, or someone else's change may have come since.

import { byId, element, guardedButton } from "./dom.js";
import { askBeforeLeavingIf, causeOf, showConnection } from "./shell.js";
import { counted } from "./words.js";

const waiting = []; // The first is under way, or holds the others up.
const undoable = []; // The newest is last. It may still be waiting.
const listeners = [];
let refusals = [];
let words = "";
let holdUp = null; // The error for which the queue stands still.
let isRunning = false;

const isUnanswered = ({ status }) => !status || status === 502 || status === 504;
const mayPass = (error) => isUnanswered(error) || error.status === 401 || error.status >= 500;
const refusedWith = (error) => ({ error, refusal: `Not saved: ${causeOf(error)}.` });

// It hears of each change that has ended or is held up, with its `subjects` and whether it `undoes` another.
export const onProgress = (listener) => listeners.push(listener);
export const isWaiting = (subject) => waiting.some(({ subjects }) => subjects.includes(subject));
export const isHeldUp = () => Boolean(holdUp);

// Resolves to the outcome, which has an `error` if it was refused.
export function save(run, subjects = [], undoes = null) {
  if (!waiting.length) refusals = [];
  const change = { run, subjects, undoes, late: isHeldUp(), undo: null };
  const ended = new Promise((resolve) => {
    change.resolve = resolve;
  });
  waiting.push(change);
  if (!undoes) undoable.push(change);
  resume();
  tell(change);
  return ended;
}

// The last thing that the operator did, whether or not it has been saved yet.
export function undoLast() {
  const last = undoable.pop();
  if (!last) return;
  const run = async (late) => {
    if (!last.undo) return { words: "That changed nothing, so there is nothing to undo." };
    const { refusal } = await last.undo(late);
    return { refusal, words: refusal ? "" : `Undone: ${last.summary}` };
  };
  save(run, last.subjects, last);
}

// Several changes as one. A second try goes on from the step that failed.
export function inTurn(steps) {
  const outcomes = [];
  const orRefused = (error) => (mayPass(error) ? Promise.reject(error) : refusedWith(error));
  const joined = (part) => outcomes.flatMap((outcome) => outcome[part] || []).join(" ");
  return async (late) => {
    for (const step of steps.slice(outcomes.length)) outcomes.push(await step(late).catch(orRefused));
    const undos = outcomes.flatMap(({ undo }) => undo ?? []).reverse();
    return { words: joined("words"), refusal: joined("refusal"), undo: undos.length ? inTurn(undos) : null };
  };
}

// For what is no change, such as a notice.
export function say(text) {
  if (waiting.length) return;
  [words, refusals] = [text, []];
  show();
}

export async function resume() {
  if (isRunning) return;
  isRunning = true;
  holdUp = null;
  while (waiting.length && !holdUp) {
    show();
    try {
      end(await attempt(waiting[0]));
      showConnection();
    } catch (error) {
      if (mayPass(error)) standStill(error);
      else end(refusedWith(error));
    }
  }
  isRunning = false;
  show();
}

// A reply may be lost on its way back, so the second try finds out at once whether the change was stored.
async function attempt(change) {
  try {
    return await change.run(change.late);
  } catch (error) {
    if (!isUnanswered(error)) throw error;
    return change.run(true);
  }
}

function end(outcome) {
  const change = waiting.shift();
  words = outcome.words ?? "";
  Object.assign(change, { undo: outcome.undo, summary: outcome.summary ?? words });
  if (outcome.refusal) refusals.push(outcome.refusal);
  const place = undoable.indexOf(change);
  if (place >= 0 && outcome.isFinal)
    undoable.splice(0, place + 1); // Or Undo would reach past it.
  else if (place >= 0 && !outcome.undo) undoable.splice(place, 1);
  change.resolve(outcome);
  tell(change);
}

function standStill(error) {
  holdUp = error;
  if (error.status === 401) showConnection(error);
  for (const change of waiting) {
    change.late = true;
    tell(change);
  }
}

function giveUp() {
  const stillDone = waiting.flatMap(({ undoes }) => (undoes?.undo ? undoes : [])).reverse();
  holdUp = null;
  while (waiting.length) end({ words: "Given up. What got no answer may have been stored all the same." });
  undoable.push(...stillDone);
  show();
}

function tell(change) {
  for (const listener of listeners) listener(change);
  show();
}

function show() {
  const refused = refusals.map((text) => element("span", { className: "error" }, `${text} `));
  const saving = waiting.length > 1 ? `Saving ${waiting.length} changes...` : "Saving...";
  byId("outcome").replaceChildren(...refused, holdUp ? "" : waiting.length ? saving : words);
  byId("undo").disabled = !undoable.length;
  if (!holdUp) return byId("failures").replaceChildren();
  if (!byId("failures").hasChildNodes())
    byId("failures").append(element("span"), guardedButton("Try again", resume), guardedButton("Give up", giveUp));
  const doubt = isUnanswered(holdUp) ? ", as far as is known" : "";
  byId("failures").firstChild.textContent =
    `${counted(waiting.length, "change")} not saved${doubt}: ${causeOf(holdUp)}.`;
}

byId("undo").onclick = undoLast;
askBeforeLeavingIf(() => waiting.length > 0);
