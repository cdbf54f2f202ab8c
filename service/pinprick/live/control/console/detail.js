// One sighting: its picture, its facts, and its clip to play or download. It has its own entry in the history.

import { fetchFile } from "./api.js";
import { byId, element, press } from "./dom.js";
import { address, setInAddress } from "./filters.js";
import { causeOf } from "./shell.js";
import { readSighting } from "./sightings.js";
import { angles, kindOf, percent, REASONS, seconds, when } from "./words.js";

export let shown = null;
let presented = 0;
let isMakingVideo = false;
let listeners = { closed() {}, updated() {} };

export function onDetail(given) {
  listeners = given;
}

export async function download(path, name) {
  const href = await fetchFile(path);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

function facts(sighting) {
  const { id, confidence, size, reason, start_bearing, end_bearing } = sighting;
  return [
    sighting.deleted ? "Deleted." : "",
    sighting.ongoing ? "Still in view." : "",
    reason ? `No alert: ${REASONS[reason] ?? reason}.` : "",
    kindOf(sighting) && `Kind: ${kindOf(sighting)}${sighting.kind_corrected ? ", by an operator" : ""}.`,
    confidence === null ? "" : `Confidence ${percent(confidence)}, ${size?.toFixed(0)} px across.`,
    `Sighting ${id}, track ${sighting.track}: ${seconds(sighting)}, ${sighting.detections} detections,`,
    `peak SNR ${sighting.peak_snr.toFixed(0)}, ${sighting.speed.toFixed(2)} px a frame.`,
    start_bearing && end_bearing ? `Bearing ${angles(start_bearing)} to ${angles(end_bearing)}.` : "",
  ].join(" ");
}

async function follow(id, link) {
  try {
    show(await readSighting(id));
  } catch (error) {
    if (error.status !== 404) return report(error);
    link.replaceWith(`${link.textContent} (no longer in the history)`);
  }
}

// An id is a time in milliseconds.
function showResembled({ stream, resembles }) {
  const key = String(resembles);
  if (byId("resembles").dataset.ids === key) return; // Or a link could go from under a finger.
  const items = resembles.map((id) => {
    const link = element("a", { href: `review?stream=${stream}&sighting=${id}` }, when(id * 1e6));
    link.onclick = (event) => {
      event.preventDefault();
      follow(id, link);
    };
    return element("span", {}, link);
  });
  byId("resembles").dataset.ids = key;
  byId("resembles").replaceChildren(...(items.length ? ["It resembles:", ...items] : []));
}

function report(error) {
  byId("playback").textContent = `Cannot show it: ${causeOf(error)}.`;
}

// `view` is "picture" or "video": the route, and the element that shows it.
async function present(sighting, view) {
  const turn = ++presented;
  const src = await fetchFile(`v1/sightings/${sighting.id}/${view}`);
  if (shown !== sighting || turn !== presented) return URL.revokeObjectURL(src);
  URL.revokeObjectURL(byId(view).src);
  byId(view).src = src;
  for (const id of ["picture", "video"]) byId(id).hidden = id !== view;
  byId("picture").classList.remove("stale");
}

// One that is still in view plays as far as it has come.
export async function play() {
  if (!shown?.clip) return;
  byId("playback").textContent = "Making the video...";
  isMakingVideo = true;
  await present(shown, "video").then(() => byId("playback").replaceChildren(), report);
  isMakingVideo = false;
}

export function showMarks() {
  if (!shown) return;
  press("is-real", shown.verdict === "real");
  press("is-false", shown.verdict === "false");
  press("is-kept", shown.kept);
  byId("is-kept").textContent = shown.kept ? "Stop keeping" : "Keep";
  byId("is-kept").dataset.act = shown.kept ? "unkeep" : "keep";
  for (const kind of ["bird", "craft"]) press(`is-${kind}`, shown.kind_corrected && shown.kind === kind);
  byId("facts").textContent = facts(shown);
  showResembled(shown);
  byId("play").disabled = !shown.clip;
  byId("download").disabled = !shown.clip || shown.ongoing;
}

function showClip() {
  const none =
    "No clip is kept of it. The stream setting clips keeps those of alerts and of the likeliest near misses.";
  const short = shown.announced ? "Its clip was cut short." : "It was not announced, so its clip is a short one.";
  const cut = shown.clip_cut ? short : "";
  byId("playback").textContent = shown.clip ? cut : none;
}

export function show(sighting) {
  if (!history.state?.detail) {
    setInAddress({ sighting: null });
    history.pushState({ detail: true }, "");
  }
  shown = sighting;
  setInAddress({ sighting: sighting.id });
  byId("title").textContent = `${sighting.stream}, ${when(sighting.start_ns)}`;
  byId("video").pause();
  byId("picture").classList.add("stale");
  showMarks();
  showClip();
  if (!byId("detail").open) {
    byId("detail").append(byId("outcome-bar")); // A modal dialog hides all else.
    byId("detail").showModal();
  }
  present(sighting, "picture").catch(report);
}

async function refresh() {
  const sighting = shown;
  if (!sighting?.ongoing || sighting.deleted || document.hidden) return;
  await readSighting(sighting.id);
  listeners.updated(sighting);
  if (shown !== sighting) return;
  showMarks();
  if (!isMakingVideo) showClip();
  if (byId("video").hidden && !isMakingVideo) await present(sighting, "picture");
}

byId("close").onclick = () => byId("detail").close();
byId("play").onclick = play;
byId("download").onclick = () => download(`v1/sightings/${shown.id}/clip`, shown.clip).catch(report);
byId("detail").onclose = () => {
  if (byId("detail").open) return;
  const last = shown;
  shown = null;
  byId("video").pause();
  document.body.append(byId("outcome-bar"));
  if (history.state?.detail && address().has("sighting")) history.back();
  listeners.closed(last);
};
window.addEventListener("popstate", () => address().has("sighting") || byId("detail").close());

(async () => {
  for (;;) {
    await new Promise((resume) => setTimeout(resume, 1000));
    await refresh().catch(report);
  }
})();
