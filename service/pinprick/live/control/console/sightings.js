// What the service last said of each sighting. There is one object for each id, however often it is read.

import { moment, request } from "./api.js";

const known = new Map();
const heardAt = new WeakMap();

// A reply that was overtaken by a later one is not believed.
function note(sighting, news, asOf) {
  if (asOf < (heardAt.get(sighting) ?? 0)) return sighting;
  heardAt.set(sighting, asOf);
  return Object.assign(sighting, news);
}

// `asOf` is the moment at which it was asked for.
export function remember(said, asOf) {
  if (!known.has(said.id)) known.set(said.id, {});
  return note(known.get(said.id), { ...said, deleted: false }, asOf);
}

export async function readSighting(id) {
  const asOf = moment();
  return remember((await request(`v1/sightings/${encodeURIComponent(id)}`)).data, asOf);
}

// In one request, which the service does whole or not at all. With an empty `edit` it only reads them.
export async function editSightings(sightings, edit) {
  const ids = sightings.map(({ id }) => id);
  const options = { method: "POST", body: { ids, ...edit }, patience: 10000 + 25 * ids.length, keepalive: true };
  const left = new Map((await request("v1/sightings/batch", options)).data.sightings.map((one) => [one.id, one]));
  const asOf = moment();
  for (const sighting of sightings) note(sighting, { ...left.get(sighting.id), deleted: !left.has(sighting.id) }, asOf);
}
