// One sighting: its picture, its facts, and its clip to play or download.

import { fetchFile } from "./api.js";
import { byId, element, press } from "./dom.js";
import { setInAddress } from "./filters.js";

export const REASONS = {
  low_confidence: "too doubtful",
  weather: "part of the weather",
  disarmed: "the stream was not armed",
  outside_hours: "outside the stream's hours",
  too_brief: "too brief",
  quiet_zone: "in a quiet zone",
  alerts_a_minute: "past the alerts for that minute",
};
export let shown = null;

export const when = (nanoseconds) => new Date(nanoseconds / 1e6).toLocaleString();
export const seconds = ({ start_ns, end_ns }) => `${((end_ns - start_ns) / 1e9).toFixed(1)} s`;
export const percent = (confidence) => `${Math.min(Math.floor(100 * confidence), 99)}%`;

export async function save(path, name) {
  const href = await fetchFile(path);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

function facts(sighting) {
  const { id, confidence, size, reason, start_bearing, end_bearing } = sighting;
  const angles = ([azimuth, elevation]) => `${azimuth.toFixed(2)}°, ${elevation.toFixed(2)}° up`;
  return [
    reason ? `No alert: ${REASONS[reason] ?? reason}.` : "",
    confidence === null ? "" : `Confidence ${percent(confidence)}, ${size.toFixed(0)} px across.`,
    `Sighting ${id}, track ${sighting.track}: ${seconds(sighting)}, ${sighting.detections} detections,`,
    `peak SNR ${sighting.peak_snr.toFixed(0)}, ${sighting.speed.toFixed(2)} px a frame.`,
    start_bearing && end_bearing ? `Bearing ${angles(start_bearing)} to ${angles(end_bearing)}.` : "",
  ].join(" ");
}

function report(error) {
  byId("playback").textContent = error.message;
}

// `kind` is "picture" or "video": the route, and the element that shows it.
async function present(sighting, kind) {
  const src = await fetchFile(`v1/sightings/${sighting.id}/${kind}`);
  if (shown !== sighting) return URL.revokeObjectURL(src);
  URL.revokeObjectURL(byId(kind).src);
  byId(kind).src = src;
  for (const id of ["picture", "video"]) byId(id).hidden = id !== kind;
  byId("picture").classList.remove("stale");
}

function play(sighting) {
  byId("playback").textContent = "Making the video...";
  present(sighting, "video").then(() => (byId("playback").textContent = ""), report);
}

export function showMarks() {
  press("is-real", shown?.verdict === "real");
  press("is-false", shown?.verdict === "false");
  press("is-kept", Boolean(shown?.kept));
}

export function show(sighting) {
  const { id, clip } = (shown = sighting);
  setInAddress({ sighting: id });
  byId("title").textContent = `${sighting.stream}, ${when(sighting.start_ns)}`;
  byId("facts").textContent = facts(sighting);
  byId("download").hidden = byId("play").hidden = !clip;
  byId("download").onclick = () => save(`v1/sightings/${id}/clip`, clip).catch(report);
  byId("play").onclick = () => play(sighting);
  const cut = sighting.clip_cut ? "Its clip was cut short." : "";
  byId("playback").textContent = clip ? cut : "No clip is kept of it. The stream setting clips keeps those of announced sightings.";
  byId("video").pause();
  byId("picture").classList.add("stale");
  showMarks();
  if (!byId("detail").open) byId("detail").showModal();
  present(sighting, "picture").catch(report);
}

byId("close").onclick = () => byId("detail").close();
byId("detail").onclose = () => {
  if (byId("detail").open) return;
  shown = null;
  setInAddress({ sighting: null });
  byId("outcome").textContent = "";
  byId("video").pause();
};
