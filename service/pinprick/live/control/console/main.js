// The live page. Each request waits for the last, so a slow link only sees fewer pictures.

import { moment, request, streamPath } from "./api.js";
import { byId, element, press, pressed } from "./dom.js";
import { SettingsForm } from "./form.js";
import { summary } from "./learned.js";
import { resume, save } from "./queue.js";
import { deleteStream } from "./settings.js";
import { askBeforeLeavingIf, onLogin, showConnection } from "./shell.js";
import { inWords, showDetails, showTiles } from "./streams.js";
import { Viewer } from "./viewer.js";
import { angles, kindOf, percent, when } from "./words.js";

const FRESH = 5000; // Milliseconds, after which what the service said is no longer shown as true.
const LOOKING = ["ok", "degraded"];
let statuses = [];
let chosen = null;
let form = null;
let heard = 0;
let pictured = 0;
let recent = "";
let pointed = null;
let learnedAt = ""; // What it depended on when it was last read.
let answered = 0; // The moment as of which the statuses hold.
let viewer = null;
viewer = new Viewer(
  (edit, what) => form.change(edit, what),
  (place) => {
    pointed = place;
    showPointer(place, null);
  },
  showUnsaved,
);

// What is on the page and has not been sent.
function unsaved() {
  const fields = chosen && form ? form.edited().map(({ title }) => title) : [];
  return viewer?.regions.sketch ? [...fields, "the region that you are drawing"] : fields;
}

function showUnsaved() {
  const words = unsaved().length ? ` Not applied yet: ${unsaved().join(", ")}.` : "";
  if (byId("unsaved").textContent !== words) byId("unsaved").textContent = words;
}

const status = () => statuses.find(({ name }) => name === chosen);

function choose(name) {
  if (name === chosen) return;
  if (name && status() && unsaved().length && !confirm(`Leave ${chosen}, and lose what you have not applied?`)) {
    history.replaceState(null, "", `#${chosen}`);
    return;
  }
  chosen = name;
  viewer.reset();
  press("pause", false);
  byId("stream").hidden = !name;
  byId("apply").disabled = byId("reload").disabled = !name;
  byId("name").textContent = name ?? "";
  byId("recent").replaceChildren();
  byId("learning").hidden = true;
  recent = learnedAt = "";
  pointed = null;
  showPointer(null);
  if (name) form.open(name);
}

// Why the picture is not what the camera sees now, if it is not.
function whyOld() {
  const state = status()?.state ?? "unknown";
  if (state === "unknown") return "Not known: this may be old";
  if (["stale", "gone", "waiting"].includes(state))
    return inWords(state) + (viewer.preview ? ". This is its last picture" : "");
  if (pressed("pause")) return "";
  return viewer.preview && performance.now() - pictured > FRESH ? "No new picture has come" : "";
}

function showPicture() {
  const [old, preview] = [whyOld(), viewer.preview];
  byId("old").hidden = !old;
  byId("old").textContent = old;
  viewer.setOld(Boolean(old));
  const state = pressed("pause") ? "paused" : preview?.state;
  byId("frame").textContent = preview && !old ? `frame ${preview.seq}, ${state}` : "";
  if (!preview || old || !LOOKING.includes(preview.state)) {
    byId("found").textContent = "";
    return;
  }
  const followed = preview.detections
    .filter(({ track }) => track)
    .sort((one, other) => other.confidence - one.confidence);
  const told = followed
    .slice(0, 6)
    .map((found) => `Track ${found.track}: ${kindOf(found)} ${percent(found.confidence)}.`);
  byId("found").textContent = `Detections: ${preview.detections.length}. ${told.join(" ")}`;
}

function show() {
  showTiles(statuses, chosen);
  if (status()) showDetails(status());
  showPicture();
}

function forget(error) {
  statuses = statuses.map(({ name }) => ({ name, state: "unknown" }));
  if (error.status === 401) viewer.reset();
  showConnection(error);
  show();
}

function showPointer(place, bearing) {
  const pixel = place && `x ${place[0].toFixed(1)}, y ${place[1].toFixed(1)}`;
  const hint = "Point at or tap the picture for its pixel and bearing.";
  byId("pointer").textContent = place ? `${pixel}${bearing ? `: bearing ${angles(bearing)}` : ""}` : hint;
}

// The address that a camera on another machine would use.
function showIngest(endpoint) {
  byId("ingest").textContent = endpoint.replace(/^tcp:\/\/(0\.0\.0\.0|\*|\[::\]):/, `tcp://${location.hostname}:`);
}

async function pollStreams() {
  const asOf = moment();
  try {
    if (!form) {
      const { schemas } = (await request("openapi.json")).data.components;
      const schema = schemas.StreamConfig ?? schemas["StreamConfig-Input"];
      form ??= new SettingsForm(schema, (config) => viewer.configure(config), showUnsaved);
    }
    const [streams, { data: service }] = await Promise.all([request("v1/streams"), request("v1/service")]);
    if (asOf < answered) return;
    answered = asOf;
    statuses = [...streams.data, ...service.gone.map((name) => ({ name, state: "gone" }))];
    heard = performance.now();
    form.isKept = service.keeps_settings;
    const names = statuses.map(({ name }) => name);
    choose([location.hash.slice(1), chosen, names[0]].find((name) => names.includes(name)) ?? null);
    if (status()?.faults) form.follow(status().config_revision);
    byId("settings").classList.toggle("gone", status()?.state === "gone");
    byId("warnings").textContent = service.warnings.join(". ");
    showIngest(service.ingest);
    byId("empty").hidden = names.length > 0;
    showConnection();
    show();
  } catch (error) {
    if (asOf > answered) forget(error);
  }
}

async function pollPreview() {
  const name = chosen;
  const wanted = () => name && name === chosen && !pressed("pause") && byId("login").hidden;
  if (!wanted() || (viewer.preview && status()?.state === "stale")) return;
  const workings = byId("workings").open;
  const { data } = await request(`${streamPath(name, "preview")}?workings=${workings}`, { patience: 60000 });
  if (await viewer.show(data, wanted)) pictured = performance.now();
  showPicture();
}

async function pollPointer() {
  const place = pointed;
  if (!place || !chosen) return;
  const { data } = await request(`${streamPath(chosen, "bearing")}?x=${place[0]}&y=${place[1]}`);
  if (place === pointed) showPointer(place, data.azimuth === null ? null : [data.azimuth, data.elevation]);
}

async function pollRecent() {
  const name = chosen;
  if (!name) return;
  const { sightings } = (await request(`v1/sightings?stream=${name}&announced=true&limit=4`)).data;
  const key = JSON.stringify(sightings.map(({ id, kind }) => [id, kind]));
  if (name !== chosen || key === recent) return;
  recent = key;
  const links = sightings.map((sighting) =>
    element(
      "a",
      { href: `review?stream=${name}&sighting=${sighting.id}` },
      element("img", { src: `data:image/png;base64,${sighting.thumbnail}`, alt: "" }),
      `${when(sighting.start_ns)} ${kindOf(sighting)}`,
    ),
  );
  byId("recent").replaceChildren(
    element("b", {}, links.length ? "Last announced" : "Nothing has been announced."),
    ...links,
  );
}

// It can be large, so it is read only when it may have changed, and every ten seconds for new verdicts.
async function pollLearned() {
  const [name, on] = [chosen, Boolean(form?.config?.learn_from_verdicts)];
  const key = JSON.stringify([name, on, status()?.state, status()?.hints, Math.floor(performance.now() / 10000)]);
  if (!name || key === learnedAt) return;
  const learned = on ? (await request(streamPath(name, "learned"))).data : [];
  if (name !== chosen) return;
  learnedAt = key;
  viewer.setLearned(learned);
  byId("learning").hidden = !on;
  byId("learned").textContent = summary(learned);
  byId("to-learned").href = `review?stream=${name}#learning`;
}

async function askAndDelete() {
  const name = chosen;
  if (!confirm(`Delete ${name} and its stored settings? Its next frame creates it again.`)) return;
  await save(deleteStream(name));
  await pollStreams();
}

async function repeat(poll, pause) {
  for (;;) {
    let wait = pause;
    try {
      if (!document.hidden) await poll();
    } catch {
      wait = Math.max(pause, 1000); // The poll of the streams tells of it.
    }
    await new Promise((wake) => setTimeout(wake, wait));
  }
}

byId("pause").onclick = () => {
  press("pause", !pressed("pause"));
  showPicture();
};
byId("delete").onclick = askAndDelete;
onLogin(() => {
  pollStreams();
  resume();
});
window.onhashchange = pollStreams;
askBeforeLeavingIf(() => unsaved().length > 0);
// A request that hangs says nothing, so time alone must take the green away.
setInterval(() => {
  if (heard && performance.now() - heard > FRESH && byId("login").hidden && !document.hidden) forget({});
  else showPicture();
}, 500);
repeat(pollStreams, 700);
repeat(pollPreview, 100);
repeat(pollPointer, 250);
repeat(pollRecent, 2000);
repeat(pollLearned, 500);
