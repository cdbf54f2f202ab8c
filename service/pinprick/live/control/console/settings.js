// Changes of a stream's settings, for the queue. Each is worked out from what the service holds when its turn comes.

import { moment, orGone, Refusal, request, streamPath } from "./api.js";
import { agreed } from "./forecast.js";
import { REGION_NAMES, same } from "./regions.js";

const MOST_TRIES = 3;
const written = new Map(); // What this page last wrote, by stream and setting.
let listener = () => {};

// It gets each stream's name, its settings as `data` with their `revision`, and the moment as of which they hold.
export function onSettings(given) {
  listener = given;
}

// Whether a setting is as the operator saw it, or as this page has changed it since.
export const isExpected = (stream, name, seen, now) =>
  same(seen, now) || (written.has(`${stream}/${name}`) && same(written.get(`${stream}/${name}`), now));

export const overtaken = (what, advice) => new Refusal(409, `Someone else has changed ${what}. ${advice}`);

async function read(stream) {
  const asOf = moment();
  const { data: sources, revision } = await request(streamPath(stream, "config", "sources"));
  const data = Object.fromEntries(Object.entries(sources).map(([name, { value }]) => [name, value]));
  listener(stream, { data, revision }, asOf);
  return { data, revision, stored: Object.keys(sources).filter((name) => sources[name].source === "stored") };
}

const create = (stream, body) => request(`${streamPath(stream, "config")}?create=true`, { method: "PATCH", body });

// A stream that has expired has no settings to read, until it is made again.
async function readOrMake(stream) {
  const now = await read(stream).catch(orGone);
  if (now) return now;
  await create(stream, {});
  return read(stream);
}

async function write(stream, query, options, names) {
  const reply = await request(streamPath(stream, "config") + query, options);
  noteWritten(stream, names, reply.data);
  listener(stream, reply, moment());
  return reply;
}

function noteWritten(stream, names, data) {
  for (const name of names) written.set(`${stream}/${name}`, data[name]);
}

const patch = (stream, body, revision) => write(stream, "", { method: "PATCH", body, revision }, Object.keys(body));

function forget(stream, names, revision) {
  const query = new URLSearchParams(names.map((name) => ["setting", name]));
  return write(stream, `?${query}`, { method: "DELETE", revision }, names);
}

// The service writes a value in its own way, so only it can say whether some changes would change anything.
async function areInForce(stream, changes, now) {
  const { data } = await request(`${streamPath(stream, "config")}?dry_run=true`, { method: "PATCH", body: changes });
  return same(data, now.data);
}

// Again, if someone else's change comes between its reading and its writing.
async function untilUndisturbed(step) {
  for (let tries = 1; ; tries += 1) {
    try {
      return await step();
    } catch (error) {
      if (error.status !== 412 || tries === MOST_TRIES) throw error;
    }
  }
}

// `edit` takes the settings in force, and gives the changes to make or null for none. If it made some, it has an `undo`.
// With `ask`, the operator first hears what they would have done. With `unstore`, the file's values count again.
// Unless it may `make` the stream, one that has expired is left so.
export function changeSettings(stream, edit, { ask = true, unstore = false, make = true } = {}) {
  let sent = null; // The last try's `changes`, and the settings `before` it.
  let isAgreed = !ask;
  const done = (after) => {
    const differing = Object.keys(after).filter((name) => !same(after[name], sent.before.data[name]));
    const names = [...new Set([...Object.keys(sent.changes), ...differing])];
    noteWritten(stream, names, after);
    return { undo: () => untilUndisturbed(restoring(stream, names, sent.before, after)) };
  };
  const step = async () => {
    const now = await (make ? readOrMake(stream) : read(stream).catch(orGone));
    if (!now) return {};
    if (sent && now.revision !== sent.before.revision && (await areInForce(stream, sent.changes, now)))
      return done(now.data);
    const changes = edit(now.data);
    if (!changes) return {};
    isAgreed ||= await agreed(stream, changes);
    if (!isAgreed) return {};
    sent = { changes, before: now };
    const reply = unstore ? forget(stream, Object.keys(changes), now.revision) : patch(stream, changes, now.revision);
    return done((await reply).data);
  };
  return () => untilUndisturbed(step);
}

// A value that came from the file comes from there again. Regions that others have drawn since stay.
function restoring(stream, names, before, after) {
  const earlier = (name, now) => {
    const [was, became] = [before.data[name], after[name]];
    if (same(now, became) || same(now, was)) return was;
    if (!(name in REGION_NAMES)) throw overtaken(name, "So it was not undone");
    const lacks = (shapes) => (shape) => !shapes.some((other) => same(other, shape));
    const [added, removed] = [became.filter(lacks(was)), was.filter(lacks(became))];
    return [...now.filter(lacks(added)), ...removed.filter(lacks(now))];
  };
  return async () => {
    const now = await readOrMake(stream);
    const values = Object.fromEntries(names.map((name) => [name, earlier(name, now.data[name])]));
    const { revision } = await patch(stream, values, now.revision);
    const given = names.filter((name) => !before.stored.includes(name) && same(values[name], before.data[name]));
    if (given.length) await forget(stream, given, revision);
    return {};
  };
}

export function deleteStream(stream) {
  let before;
  return async () => {
    if (before === undefined) before = await read(stream).catch(orGone);
    await request(streamPath(stream), { method: "DELETE" }).catch(orGone);
    const words = `${stream} was deleted.`;
    if (!before?.stored.length) return { words, isFinal: true };
    const body = Object.fromEntries(before.stored.map((name) => [name, before.data[name]]));
    return { words, undo: () => create(stream, body) };
  };
}
