// Polls the service. Each request waits for the last, so a slow browser only sees fewer pictures.

import { request, streamPath } from "./api.js";
import { byId, element, press, pressed } from "./dom.js";
import { SettingsForm } from "./form.js";
import { onLogin, showConnection } from "./login.js";
import { Viewer } from "./viewer.js";

const rows = new Map();
let chosen = null;
let form = null;
const viewer = new Viewer((changes) => form.change(changes));

function choose(name) {
  if (name === chosen) return;
  chosen = name;
  viewer.reset();
  press("pause", false);
  byId("stream").hidden = !name;
  byId("name").textContent = name ?? "";
  byId("found").textContent = "";
  byId("frame").textContent = "no frame yet";
  if (name) form.load(name);
}

function showRow(status) {
  if (!rows.has(status.name)) {
    const link = element("a", { href: `#${status.name}` }, status.name);
    rows.set(status.name, element("tr", {}, element("td", {}, link), ...Array.from({ length: 9 }, () => element("td"))));
    document.querySelector("tbody").append(...[...rows.keys()].sort().map((name) => rows.get(name)));
  }
  const row = rows.get(status.name);
  const size = status.shape ? `${status.shape[1]}×${status.shape[0]} ${status.dtype}` : "";
  const losses = [status.frames_dropped, status.frames_rejected, status.frames_missed];
  const pace = [status.frames_per_second.toFixed(1), (status.delay_seconds * 1000).toFixed(1)];
  [status.weather ? `${status.state}, weather` : status.state, status.sensitivity?.toPrecision(3) ?? "", ...pace, ...losses, status.preset, size].forEach((text, i) => (row.cells[i + 1].textContent = text));
  row.cells[1].dataset.state = status.state;
  row.classList.toggle("chosen", status.name === chosen);
}

function showStreams(streams) {
  const names = streams.map((status) => status.name);
  choose([location.hash.slice(1), chosen, names[0]].find((name) => names.includes(name)) ?? null);
  for (const [name, row] of rows) if (!names.includes(name) && rows.delete(name)) row.remove();
  streams.forEach(showRow);
  byId("warnings").textContent = (streams[0]?.warnings ?? []).join(". ");
  byId("empty").hidden = names.length > 0;
  byId("streams").hidden = names.length === 0;
  const status = streams.find(({ name }) => name === chosen);
  if (!status) return;
  form.follow(status.config_revision);
  const stale = status.state === "stale" ? "The camera is silent; this is its last picture. " : "";
  byId("notice").textContent = stale + (status.last_error ? `Last error: ${status.last_error}` : "");
  showCamera(status.camera);
  const faults = Object.entries(status.faults).map(([kind, count]) => `${kind.replaceAll("_", " ")} ${count}`);
  const pattern = status.pattern_deviation ? status.pattern_deviation.toPrecision(2) : "none";
  const learned = `Masked pixels: ${status.masked_pixels}. Not scene: ${status.outside_pixels}. Fixed pattern: ${pattern}.`;
  byId("hints").textContent = status.hints.map((hint) => `Hint: ${hint}.`).join(" ");
  byId("faults").textContent = `${learned} Faults: ${faults.join(", ") || "none"}.`;
}

function showCamera(camera) {
  const link = camera?.connected ? "connected" : "not connected";
  const cause = camera?.last_error ? ` Last error: ${camera.last_error}` : "";
  byId("camera").textContent = camera ? `Camera ${camera.source}: ${link}.${cause}` : "";
  byId("camera").className = camera?.connected ? "hint" : "error";
}

async function deleteStream() {
  if (!confirm(`Delete ${chosen} and its stored settings? Its next frame creates it again.`)) return;
  try {
    await request(streamPath(chosen), { method: "DELETE" });
    choose(null);
    await pollStreams();
  } catch (error) {
    form.report(error.message, true);
  }
}

async function pollStreams() {
  try {
    if (!form) {
      const { schemas } = (await request("openapi.json")).data.components;
      form = new SettingsForm(schemas.StreamConfig ?? schemas["StreamConfig-Input"], (config) => viewer.configure(config));
    }
    showStreams((await request("v1/streams")).data);
    byId("login").hidden = true;
    await request("readyz");
    showConnection();
  } catch (error) {
    showConnection(error);
  }
}

async function pollPreview() {
  const name = chosen;
  const wanted = () => name && name === chosen && !pressed("pause") && byId("login").hidden;
  if (!wanted()) return;
  const preview = (await request(streamPath(name, "preview"))).data;
  if (!(await viewer.show(preview, wanted))) return;
  byId("frame").textContent = `frame ${preview.seq}, ${preview.state}`;
  const found = preview.detections.slice(0, 8).map(({ x, y, snr }) => `(${x.toFixed(1)}, ${y.toFixed(1)}) SNR ${snr.toFixed(0)}`);
  byId("found").textContent = `Detections: ${preview.detections.length}  ${found.join(",  ")}`;
}

async function repeat(poll, pause) {
  for (;;) {
    let failed = false;
    if (!document.hidden) await poll().catch(() => (failed = true));
    await new Promise((resume) => setTimeout(resume, failed ? 1000 : pause));
  }
}

byId("pause").onclick = () => press("pause", !pressed("pause"));
byId("delete").onclick = deleteStream;
onLogin(pollStreams);
window.onhashchange = pollStreams;
repeat(pollStreams, 700);
repeat(pollPreview, 100);
