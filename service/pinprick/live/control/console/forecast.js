// Before a change to what is announced, says what it would have done to the stored history, and asks.

import { request, streamPath } from "./api.js";
import { byId, element } from "./dom.js";
import { causeOf } from "./shell.js";
import { counted, when } from "./words.js";

const FORESEEN = ["learn_from_verdicts", "min_confidence", "quiet_zones", "ignore", "ignore_polygons"];
const DOUBLE_TAP = 350; // Milliseconds.

function inWords(stream, { alerts, fewer, fewer_real, more, since_ns }) {
  const lines = [
    `This change was tried on ${counted(alerts, "stored alert")} of ${stream}, back to ${when(since_ns)}.`,
  ];
  if (fewer) lines.push(`${counted(fewer, "alert")} fewer, ${fewer_real || "none"} of them marked real.`);
  if (more) lines.push(`${counted(more, "alert")} more.`);
  if (!fewer && !more) lines.push("No alert fewer, and none more.");
  return lines;
}

function ask([opening, ...findings], isRisky) {
  const [dialog, yes] = [byId("question"), byId("agree")];
  byId("forecast").replaceChildren(
    element("p", {}, opening),
    ...findings.map((line) => element("p", { className: isRisky ? "finding error" : "finding" }, line)),
  );
  dialog.returnValue = "";
  yes.disabled = true; // It must not take the second half of a double tap.
  dialog.showModal();
  setTimeout(() => {
    yes.disabled = false;
    if (!isRisky) yes.focus();
  }, DOUBLE_TAP);
  return new Promise((answer) => {
    dialog.onclose = () => answer(dialog.returnValue === "yes");
  });
}

// Whether to go on. Nobody is asked if there is no history to try the change on.
export async function agreed(stream, changes) {
  if (!FORESEEN.some((name) => name in changes)) return true;
  const options = { method: "POST", body: changes, patience: 60000 };
  try {
    const { data } = await request(streamPath(stream, "config", "forecast"), options);
    return data.since_ns === null || (await ask(inWords(stream, data), data.fewer_real > 0));
  } catch (error) {
    if (error.status === 422 || error.status === 401) return true; // The change itself will be refused, with the cause.
    return ask([`What this change would do is not known: ${causeOf(error)}.`], true);
  }
}
