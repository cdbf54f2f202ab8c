// Each camera at a glance: whether it is watching, and whether it would wake anyone.

import { byId, element } from "./dom.js";

const STATES = {
  ok: "Watching",
  degraded: "Seeing poorly",
  warming_up: "Warming up",
  waiting: "No frame has come",
  stale: "Camera is silent",
  gone: "Camera is silent",
  blank: "Picture is blank",
  frozen: "Picture is frozen",
  unknown: "Not known",
};
const MOST = 0.9; // Of the picture. Many cameras leave out half of it on purpose.
const tiles = new Map();

export const inWords = (state) => STATES[state] ?? `Cannot see: ${state.replaceAll("_", " ")}`;

function arming({ armed_now, armed_changes_ns }) {
  if (armed_now === undefined) return "";
  if (!armed_changes_ns) return armed_now ? "Armed" : "Not armed";
  const time = new Date(armed_changes_ns / 1e6).toLocaleTimeString([], {
    hour: "2-digit",
    minute: "2-digit",
    hourCycle: "h23",
    timeZoneName: "short",
  });
  return `${armed_now ? "Armed" : "Not armed"} until ${time}`;
}

const share = (part) => `${Math.round(100 * part)}%`;

// What a camera that can look is missing all the same, and how bad that is. The words must fit a phone's tile.
function shortfall({ share_dropped: dropped, share_ignored: ignored, share_quiet: quiet, weather }) {
  if (ignored === 1) return ["All is ignored", "bad"];
  if (dropped) return [`Drops ${share(dropped)} of frames`, dropped >= 0.4 ? "bad" : "warn"];
  if (ignored >= MOST) return [`${share(ignored)} is ignored`, "warn"];
  if (ignored + quiet >= MOST) return [`${share(ignored + quiet)} is quiet`, "warn"];
  return weather ? ["Watching, in weather", "warn"] : null;
}

// In words, and as good, warn or bad.
function healthOf(status) {
  const { state, armed_now } = status;
  if (state === "ok") return shortfall(status) ?? [inWords(state), armed_now ? "good" : "warn"];
  return [inWords(state), ["degraded", "warming_up"].includes(state) ? "warn" : "bad"];
}

// A status may be no more than a `name` and a `state`.
export function showTiles(statuses, chosen) {
  for (const status of statuses) {
    if (!tiles.has(status.name)) {
      tiles.set(
        status.name,
        element("a", { href: `#${status.name}` }, element("b", {}, status.name), element("span"), element("small")),
      );
    }
    const tile = tiles.get(status.name);
    [tile.children[1].textContent, tile.dataset.health] = healthOf(status);
    tile.children[2].textContent = arming(status);
    tile.classList.toggle("chosen", status.name === chosen);
  }
  const names = statuses.map(({ name }) => name).sort();
  for (const name of tiles.keys()) if (!names.includes(name)) tiles.delete(name);
  const shown = [...byId("streams").children];
  if (names.length !== shown.length || names.some((name, i) => tiles.get(name) !== shown[i])) {
    byId("streams").replaceChildren(...names.map((name) => tiles.get(name)));
  }
}

export function showDetails(status) {
  const { camera, hints = [], last_error, shape } = status;
  byId("notice").textContent = last_error ? `Last error: ${last_error}` : "";
  byId("hints").textContent = hints.map((hint) => `Hint: ${hint}.`).join(" ");
  const cause = camera?.last_error ? ` Last error: ${camera.last_error}` : "";
  byId("camera").textContent = camera
    ? `Camera ${camera.source}: ${camera.connected ? "" : "not "}connected.${cause}`
    : "";
  byId("camera").className = camera?.connected ? "hint" : "error";
  byId("counters").textContent = byId("faults").textContent = "";
  if (!status.faults) return;
  byId("counters").textContent = [
    shape ? `${shape[1]}×${shape[0]} ${status.dtype}, by ${status.preset}.` : "",
    `${status.frames_per_second.toFixed(1)} frames a second, ${(status.delay_seconds * 1000).toFixed(1)} ms late.`,
    `Dropped ${status.frames_dropped}, rejected ${status.frames_rejected}, missed ${status.frames_missed}.`,
    status.sensitivity ? `Sensitivity ${status.sensitivity.toPrecision(3)}.` : "",
    status.aircraft_offset ? `Aircraft lie ${status.aircraft_offset.join("° and ")}° from their transponders.` : "",
  ].join(" ");
  const faults = Object.entries(status.faults).map(([kind, count]) => `${kind.replaceAll("_", " ")} ${count}`);
  const pattern = status.pattern_deviation ? status.pattern_deviation.toPrecision(2) : "none";
  const learned = `Masked pixels: ${status.masked_pixels}. Not scene: ${status.outside_pixels}. Fixed pattern: ${pattern}.`;
  byId("faults").textContent = `${learned} Faults: ${faults.join(", ") || "none"}.`;
}
