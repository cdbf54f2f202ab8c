// A period at a glance: for each stream a lane of when it looked and what it saw, and all paths over its scene.

import { fetchFile } from "./api.js";
import { byId, element } from "./dom.js";
import { drawShape } from "./regions.js";

const MINUTE = 60e3;
const TICKS = [1 / 60, 5 / 60, 1 / 4, 1, 5, 15, 30, 60, 180, 360, 720, 1440, 2880, 10080, 43200, 525600].map(
  (minutes) => minutes * MINUTE,
);
export const MAP_WIDTH = 640;
const scenes = new Map();

const colour = ({ verdict, announced }) =>
  verdict === "real" ? "#5fd3e6" : verdict || !announced ? "#7d8896" : "#ffb454";
const nearest = (sightings, away) => sightings.reduce((best, other) => (away(other) < away(best) ? other : best));

// The one whose path, as `placed` gives it, passes nearest to a place.
export const nearestPath = (some, placed, [x, y]) =>
  nearest(some, (one) => Math.min(...placed(one).map((spot) => Math.hypot(spot[0] - x, spot[1] - y))));

function lane({ name, knownBefore, outages }, sightings, [from, to], open) {
  const canvas = element("canvas", { width: 1600, height: 36, className: "lane" });
  const pen = canvas.getContext("2d");
  const across = (time) => ((time - from) / (to - from)) * canvas.width;
  const bar = (fill, start, end, top, height, least) => {
    pen.fillStyle = fill;
    pen.fillRect(
      Math.min(across(start), canvas.width - least),
      top,
      Math.max(across(end) - across(start), least),
      height,
    );
  };
  const spans = outages.map(({ start_ns, end_ns }) => [
    Math.max(start_ns / 1e6, from),
    Math.min(end_ns ? end_ns / 1e6 : to, to),
  ]);
  if (knownBefore || spans.length) bar("#2f7d53", knownBefore ? from : spans.at(-1)[0], to, 22, 14, 0);
  for (const [start, end] of spans) bar("#e05555", start, end, 22, 14, 1);
  for (const one of sightings.toReversed()) bar(colour(one), one.start_ns / 1e6, one.end_ns / 1e6, 0, 20, 4);
  canvas.onclick = ({ offsetX }) => {
    const clicked = (offsetX * canvas.width) / canvas.clientWidth;
    if (sightings.length) open(nearest(sightings, ({ start_ns }) => Math.abs(across(start_ns / 1e6) - clicked)));
  };
  const blind = spans.reduce((sum, [start, end]) => sum + Math.max(end - start, 0), 0) / 1000;
  const length = blind < 120 ? `${blind.toFixed(1)} s` : `${(blind / 60).toFixed(0)} min`;
  const record = knownBefore || spans.length ? `could not look for ${length}` : "no record of looking";
  const causes = [...new Set(outages.map(({ state }) => state.replace("_", " ")))].join(", ");
  return element(
    "div",
    {},
    element("b", {}, name),
    element("small", {}, ` ${sightings.length} seen; ${record}${causes && ` (${causes})`}`),
    canvas,
  );
}

// At round local times.
function ticks([from, to]) {
  const step = TICKS.find((length) => (to - from) / length < byId("axis").clientWidth / 80) ?? to - from;
  const zone = new Date(to).getTimezoneOffset() * MINUTE;
  const format =
    step >= 1440 * MINUTE
      ? { month: "short", day: "numeric" }
      : { hourCycle: "h23", timeStyle: step < MINUTE ? "medium" : "short" };
  const made = [];
  for (let time = Math.ceil((from - zone) / step) * step + zone; time < to; time += step) {
    made.push(element("span", {}, new Date(time).toLocaleString([], format)));
    made.at(-1).style.left = `${(100 * (time - from)) / (to - from)}%`;
  }
  return made;
}

export async function sceneOf(id) {
  const image = Object.assign(new Image(), { src: await fetchFile(`v1/sightings/${id}/scene`) });
  await image.decode();
  URL.revokeObjectURL(image.src);
  return image;
}

// It stays when all its sightings are deleted, or the cards under it would move.
function map({ name, zones = [] }, all, open) {
  const [[height, width], sightings] = [all[0].shape, all.filter(({ deleted }) => !deleted)];
  const canvas = element("canvas", {
    width: MAP_WIDTH,
    height: Math.round((MAP_WIDTH * height) / width),
    className: "map",
  });
  const pen = canvas.getContext("2d");
  const spots = ({ path, shape }) =>
    path.map(([, x, y]) => [((x + 0.5) * canvas.width) / shape[1], ((y + 0.5) * canvas.height) / shape[0]]);
  canvas.style.aspectRatio = `${width} / ${height}`;
  pen.lineWidth = 2;
  for (const corners of zones)
    drawShape(
      pen,
      corners.map((corner) => corner.map((value) => ((value + 0.5) * MAP_WIDTH) / width)),
      "#7cc0ff",
    );
  for (const sighting of sightings.toReversed()) {
    pen.strokeStyle = colour(sighting);
    pen.beginPath();
    for (const spot of spots(sighting)) pen.lineTo(...spot);
    pen.arc(...spots(sighting).at(-1), 4, 0, 2 * Math.PI);
    pen.stroke();
  }
  const newest = all.find(({ announced }) => announced) ?? all[0];
  if (!scenes.has(newest.id))
    scenes.set(
      newest.id,
      sceneOf(newest.id).catch(() => null),
    );
  pen.globalCompositeOperation = "destination-over";
  scenes.get(newest.id)?.then((scene) => scene && pen.drawImage(scene, 0, 0, canvas.width, canvas.height));
  canvas.onclick = ({ offsetX, offsetY }) => {
    const place = [offsetX, offsetY].map((offset) => (offset * canvas.width) / canvas.clientWidth);
    if (sightings.length) open(nearestPath(sightings, spots, place));
  };
  return element(
    "figure",
    {},
    canvas,
    element("figcaption", {}, `${name}: all paths${zones.length ? ", and its quiet zones in blue" : ""}`),
  );
}

// Each of `streams` has its `name`, its `outages`, its quiet `zones`, and whether its record is `knownBefore` the period.
export function drawOverview(streams, sightings, [since, until], open) {
  const starts = [...sightings, ...streams.flatMap(({ outages }) => outages)].map(({ start_ns }) => start_ns / 1e6);
  const span = [since ?? Math.min(Date.now() - 1000, ...starts), Math.min(until ?? Infinity, Date.now())];
  const ever = (name) => sightings.filter(({ stream }) => stream === name);
  const own = (name) => ever(name).filter(({ deleted }) => !deleted);
  byId("lanes").replaceChildren(...streams.map((stream) => lane(stream, own(stream.name), span, open)));
  byId("axis").replaceChildren(...(streams.length && span[1] > span[0] ? ticks(span) : []));
  byId("maps").replaceChildren(
    ...streams.filter(({ name }) => ever(name).length).map((stream) => map(stream, ever(stream.name), open)),
  );
}
