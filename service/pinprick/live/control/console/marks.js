// What an operator does to sightings. Each function gives a change for the queue.

import { inTurn } from "./queue.js";
import { holds, same } from "./regions.js";
import { changeSettings } from "./settings.js";
import { editSightings } from "./sightings.js";
import { counted, when } from "./words.js";

const ZONE_CORNERS = 12;
const ZONE_MARGIN = 8;
const zones = new Map(); // Those that this page has made, by sighting.
const written = new Map(); // What this page last wrote, by sighting and mark.

const named = (sightings) =>
  sightings.length === 1
    ? `${sightings[0].stream}, ${when(sightings[0].start_ns)}`
    : counted(sightings.length, "sighting");
const left = (sightings) => sightings.filter(({ deleted }) => !deleted);
const marksOf = (sightings, name) => new Map(sightings.map((sighting) => [sighting, markOf(sighting, name)]));

export const markOf = (sighting, name) => (name === "kind" && !sighting.kind_corrected ? null : sighting[name]);

function inWords(name, value) {
  if (name === "kept") return value ? "Kept" : "No longer kept";
  if (name === "kind") return value ? `Called ${value.replace("_", " ")}` : "Kind taken back";
  return value ? `Marked ${value}` : "Verdict taken back";
}

// Those whose mark is neither as it was `seen`, nor as it is `wanted`, nor this page's own doing.
async function overtakenAmong(name, seen, wanted) {
  await editSightings([...seen.keys()], {});
  const expected = (sighting) => [seen.get(sighting), wanted.get(sighting), written.get(`${sighting.id}/${name}`)];
  return left([...seen.keys()]).filter((sighting) => !expected(sighting).includes(markOf(sighting, name)));
}

// `wanted` has a value for each of the sightings.
async function write(sightings, name, wanted) {
  for (const value of new Set(sightings.map((sighting) => wanted.get(sighting)))) {
    const some = sightings.filter((sighting) => wanted.get(sighting) === value);
    await editSightings(some, { marks: { [name]: value } });
    for (const { id } of some) written.set(`${id}/${name}`, value);
  }
}

const newerStands = (overtaken) =>
  overtaken.length ? `Someone else has marked ${named(overtaken)} since, and that stands.` : "";

export function mark(sightings, name, value) {
  const [seen, wanted] = [marksOf(sightings, name), new Map(sightings.map((sighting) => [sighting, value]))];
  let before;
  return async (late) => {
    const overtaken = late ? await overtakenAmong(name, seen, wanted) : [];
    const open = sightings.filter((sighting) => !overtaken.includes(sighting));
    before ??= marksOf(sightings, name);
    await write(open, name, wanted);
    const [marked, gone] = [left(open), sightings.length - left(sightings).length];
    const changed = marked.filter((sighting) => before.get(sighting) !== value);
    const undo = async () => {
      const others = await overtakenAmong(name, new Map(changed.map((sighting) => [sighting, value])), before);
      const ours = changed.filter((sighting) => !others.includes(sighting));
      await write(ours, name, before);
      return { refusal: newerStands(others) };
    };
    const done = marked.length ? `${inWords(name, value)}: ${named(marked)}.` : "";
    const words = `${done}${gone ? ` ${gone} had been deleted meanwhile.` : ""}`;
    return { words, refusal: newerStands(overtaken), undo: changed.length ? undo : null };
  };
}

// Only the service knows whether another operator has kept one meanwhile.
export function remove(sightings, unlessKept) {
  let there;
  return async () => {
    there ??= left(sightings);
    await editSightings(there, { delete: unlessKept ? "unless_kept" : "all", undoable: true });
    const [spared, deleted] = [left(there), there.filter((sighting) => sighting.deleted)];
    const undo = async () => {
      await editSightings(deleted, { restore: true });
      const lost = deleted.filter((sighting) => sighting.deleted);
      return { refusal: lost.length ? `It is too late to bring back ${named(lost)}.` : "" };
    };
    const summary = deleted.length ? `Deleted: ${named(deleted)}.` : "";
    const grace = deleted.length ? " Undo works for five minutes." : "";
    const words = `${summary}${grace}${spared.length ? ` ${spared.length} kept, and so not deleted.` : ""}`;
    return { words, summary, undo: deleted.length ? undo : null };
  };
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

function withoutOwnZones(quietZones, sightings) {
  const own = sightings.flatMap((sighting) => [zoneAround(sighting), ...(zones.get(sighting) ?? [])]);
  return quietZones.filter((zone) => !own.some((other) => same(other, zone)));
}

// One step for each stream among the sightings.
const byStream = (sightings, step) =>
  [...new Set(sightings.map(({ stream }) => stream))].map((name) =>
    step(
      name,
      sightings.filter(({ stream }) => stream === name),
    ),
  );

function addZones(stream, sightings) {
  const wanted = () => left(sightings).filter(({ verdict }) => verdict === "false");
  const change = changeSettings(stream, ({ quiet_zones }) => {
    const changed = [...withoutOwnZones(quiet_zones, wanted()), ...wanted().map(zoneAround)];
    for (const sighting of wanted()) zones.set(sighting, [...(zones.get(sighting) ?? []), zoneAround(sighting)]);
    return same(changed, quiet_zones) ? null : { quiet_zones: changed };
  });
  return async () => {
    const { undo } = wanted().length ? await change() : {};
    if (!undo) return { words: "No quiet zone was added." };
    const made = wanted().length === 1 ? "A quiet zone was added." : `${wanted().length} quiet zones were added.`;
    const growing = " It is still in view; do this again when it has gone, to cover all its path.";
    return { words: made + (wanted().some(({ ongoing }) => ongoing) ? growing : ""), undo };
  };
}

// Of those that `wereFalse`, and no longer are.
function removeZones(stream, sightings, wereFalse) {
  const wanted = () => left(sightings).filter((sighting) => wereFalse.has(sighting) && sighting.verdict !== "false");
  let [count, staying] = [0, []];
  const edit = ({ quiet_zones }) => {
    staying = withoutOwnZones(quiet_zones, wanted());
    count = quiet_zones.length - staying.length;
    return count ? { quiet_zones: staying } : null;
  };
  const change = changeSettings(stream, edit, { ask: false, make: false });
  const isCovered = ({ path }) => staying.some((zone) => path.some(([, x, y]) => holds(zone, [x, y])));
  return async () => {
    const { undo } = wanted().length ? await change() : {};
    const notes = [
      undo && `${counted(count, "quiet zone")} removed.`,
      wanted().some(isCovered) && "A quiet zone still lies on its path.",
    ];
    return { words: notes.filter(Boolean).join(" "), undo };
  };
}

// Marking them also brings their paths up to date.
export const makeQuiet = (sightings) => inTurn([mark(sightings, "verdict", "false"), ...byStream(sightings, addZones)]);

// What is no longer false loses the quiet zone that was made of it.
export function judge(sightings, verdict) {
  const wereFalse = new Set();
  const marking = mark(sightings, "verdict", verdict);
  const first = (late) => {
    for (const sighting of sightings) if (sighting.verdict === "false") wereFalse.add(sighting);
    return marking(late);
  };
  return inTurn([first, ...byStream(sightings, (stream, own) => removeZones(stream, own, wereFalse))]);
}
