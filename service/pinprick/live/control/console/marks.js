// What an operator does to sightings. Each function changes the sighting that it is given.

import { request, streamPath } from "./api.js";

const ZONE_CORNERS = 12;
const ZONE_MARGIN = 8;

export async function mark(sighting, body) {
  Object.assign(sighting, (await request(`v1/sightings/${sighting.id}`, { method: "PATCH", body })).data);
}

// Only the service knows whether another operator has kept it meanwhile.
export async function remove(sighting, unlessKept) {
  try {
    await request(`v1/sightings/${sighting.id}?unless_kept=${unlessKept}`, { method: "DELETE" });
  } catch (error) {
    if (error.status === 409) return void (sighting.kept = true);
    if (error.status !== 404) throw error;
  }
  sighting.deleted = true;
}

// In each direction, the farthest point of the path and a margin.
function zoneAround({ path, size }) {
  const margin = ZONE_MARGIN + (size ?? 0) / 2;
  return Array.from({ length: ZONE_CORNERS }, (_, corner) => {
    const [dx, dy] = [Math.cos, Math.sin].map((part) => part((2 * Math.PI * corner) / ZONE_CORNERS));
    const [, x, y] = path.reduce((best, other) => ((other[1] - best[1]) * dx + (other[2] - best[2]) * dy > 0 ? other : best));
    return [x + margin * dx, y + margin * dy].map((value) => Math.max(Math.round(value), -1));
  });
}

export async function makeQuiet(sighting) {
  const config = streamPath(sighting.stream, "config");
  // A stream that has expired has no settings to read, until it is made again.
  const current = await request(config).catch((error) => (error.status === 404 ? request(`${config}?create=true`, { method: "PATCH", body: {} }) : Promise.reject(error)));
  await request(config, { method: "PATCH", revision: current.revision, body: { quiet_zones: [...current.data.quiet_zones, zoneAround(sighting)] } });
  await mark(sighting, { verdict: "false" });
}
