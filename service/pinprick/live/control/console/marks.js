// What an operator does to sightings. Each function changes those that it is given, and says what it did.
// It returns `words`, and an `undo` that is another such function.

import { request, settingsOf, streamPath } from "./api.js";
import { agreed } from "./forecast.js";
import { same } from "./regions.js";
import { counted, when } from "./words.js";

const ZONE_CORNERS = 12;
const ZONE_MARGIN = 8;
const zones = new Map(); // Those that this page has made, by sighting.

const named = (sightings) =>
  sightings.length === 1
    ? `${sightings[0].stream}, ${when(sightings[0].start_ns)}`
    : counted(sightings.length, "sighting");

// In one request, which the service finishes even if the page is closed.
async function send(sightings, body) {
  const ids = sightings.map(({ id }) => id);
  const { data } = await request("v1/sightings/batch", {
    method: "POST",
    body: { ids, ...body },
    patience: 60000,
    keepalive: true,
  });
  const left = new Map(data.sightings.map((sighting) => [sighting.id, sighting]));
  for (const sighting of sightings) Object.assign(sighting, left.get(sighting.id) ?? { deleted: true });
}

function inWords(marks) {
  if ("kept" in marks) return marks.kept ? "Kept" : "No longer kept";
  if ("kind" in marks) return marks.kind ? `Called ${marks.kind.replace("_", " ")}` : "Kind taken back";
  return marks.verdict ? `Marked ${marks.verdict}` : "Verdict taken back";
}

export async function mark(sightings, marks) {
  const [name] = Object.keys(marks);
  const before = new Map();
  for (const sighting of sightings) {
    const value = name === "kind" && !sighting.kind_corrected ? null : sighting[name];
    before.set(value, [...(before.get(value) ?? []), sighting]);
  }
  await send(sightings, { marks });
  const left = sightings.filter(({ deleted }) => !deleted);
  const gone = sightings.length - left.length;
  const undo = async () => {
    for (const [value, some] of before) await send(some, { marks: { [name]: value } });
    return { words: "Undone." };
  };
  const done = left.length ? `${inWords(marks)}: ${named(left)}.` : "";
  return { words: `${done}${gone ? ` ${gone} had been deleted meanwhile.` : ""}`, undo };
}

// Only the service knows whether another operator has kept one meanwhile.
export async function remove(sightings, unlessKept) {
  await send(sightings, { delete: unlessKept ? "unless_kept" : "all" });
  const spared = sightings.filter(({ deleted }) => !deleted).length;
  return { words: spared ? `${spared} kept, and so not deleted.` : `Deleted: ${named(sightings)}.` };
}

// In each direction, the farthest point of the path and a margin.
function zoneAround({ path, size }) {
  const margin = ZONE_MARGIN + (size ?? 0) / 2;
  return Array.from({ length: ZONE_CORNERS }, (_, corner) => {
    const [dx, dy] = [Math.cos, Math.sin].map((part) => part((2 * Math.PI * corner) / ZONE_CORNERS));
    const [, x, y] = path.reduce((best, other) =>
      (other[1] - best[1]) * dx + (other[2] - best[2]) * dy > 0 ? other : best,
    );
    return [x + margin * dx, y + margin * dy].map((value) => Math.max(Math.round(value), -1));
  });
}

// Takes away a sighting's own zone, and if it is `wanted` makes it anew. Returns whether anything changed.
async function setZone(sighting, wanted) {
  const config = streamPath(sighting.stream, "config");
  let current = await request(config).catch((error) => (error.status === 404 ? null : Promise.reject(error)));
  if (!current && !wanted) return false;
  // A stream that has expired has no settings to read, until it is made again.
  current ??= await request(`${config}?create=true`, { method: "PATCH", body: {} });
  const zone = zoneAround(sighting);
  const others = current.data.quiet_zones.filter((other) => !same(other, zone) && !same(other, zones.get(sighting.id)));
  const quiet_zones = wanted ? [...others, zone] : others;
  if (same(quiet_zones, current.data.quiet_zones)) return false;
  await request(config, { method: "PATCH", revision: current.revision, body: { quiet_zones } });
  zones.set(sighting.id, zone);
  return true;
}

async function zonesAreAgreed(sightings) {
  for (const stream of new Set(sightings.map(({ stream }) => stream))) {
    const current = (await settingsOf(stream))?.quiet_zones ?? [];
    const added = sightings.filter((sighting) => sighting.stream === stream).map(zoneAround);
    if (!(await agreed(stream, { quiet_zones: [...current, ...added] }))) return false;
  }
  return true;
}

export async function makeQuiet(sightings) {
  const marked = await mark(sightings, { verdict: "false" }); // That also brings their paths up to date.
  const left = sightings.filter(({ deleted }) => !deleted);
  if (!left.length) return marked;
  if (!(await zonesAreAgreed(left))) return { ...marked, words: `No quiet zone was added. ${marked.words}` };
  for (const sighting of left) await setZone(sighting, true);
  const undo = async () => {
    for (const sighting of left) await setZone(sighting, false);
    return marked.undo();
  };
  const growing = left.some(({ ongoing }) => ongoing)
    ? " It is still in view; do this again when it has gone, to cover all its path."
    : "";
  const made = left.length === 1 ? "A quiet zone was added" : `${left.length} quiet zones were added`;
  return { words: `${made}. ${marked.words}${growing}`, undo };
}

export async function unmark(sightings) {
  const quiet = [];
  for (const sighting of sightings.filter(({ verdict }) => verdict === "false")) {
    if (await setZone(sighting, false)) quiet.push(sighting);
  }
  const marked = await mark(sightings, { verdict: null });
  const undo = async () => {
    for (const sighting of quiet) await setZone(sighting, true);
    return marked.undo();
  };
  return { words: marked.words + (quiet.length ? ` ${counted(quiet.length, "quiet zone")} removed.` : ""), undo };
}
