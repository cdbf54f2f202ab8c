const byId = (id) => document.getElementById(id);
const entries = JSON.parse(byId("data").textContent);
const run = entries.pop();
const changes = entries.filter((entry) => entry.state);
const sightings = entries.filter((entry) => entry.announced);
const others = entries.filter((entry) => entry.announced === false).sort((a, b) => b.confidence - a.confidence);
const spans = changes.map(({ frame, state }, i) => ({ state, from: frame, to: changes[i + 1]?.frame ?? run.frames }));
const scene = Object.assign(new Image(), { src: `data:image/png;base64,${run.scene.picture}`, onload: draw });
const PAGE = 30;
const ORDERS = {
  time: (a, b) => a.first_seq - b.first_seq,
  confidence: (a, b) => b.confidence - a.confidence,
  strength: (a, b) => b.peak_snr - a.peak_snr,
  length: (a, b) => b.detections - a.detections,
};
let listed = [];
let first = 0;
let chosen = null;

// Strings become text nodes, so a file's name is never parsed as markup.
function make(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function figure(png, caption, width) {
  const image = Object.assign(new Image(width), { src: `data:image/png;base64,${png}`, alt: caption });
  return make("figure", image, make("figcaption", caption));
}

function card(sighting) {
  const { start_ns, end_ns, start_bearing, end_bearing, shown, path } = sighting;
  const place = ([, x, y]) => `(${x.toFixed(0)}, ${y.toFixed(0)})`;
  const angles = ([azimuth, elevation]) => `${azimuth.toFixed(2)}°, ${elevation.toFixed(2)}° up`;
  const when = `, ${(start_ns / 1e9).toFixed(1)} to ${(end_ns / 1e9).toFixed(1)} s`;
  const facts = [
    sighting.time ? `At ${sighting.time}.` : "",
    { bird: "It looks like a bird.", craft: "It looks like a craft." }[sighting.kind] ?? "Its kind is unknown.",
    `From ${place(path[0])} to ${place(path.at(-1))} at ${sighting.speed.toFixed(2)} px a frame.`,
    `Confidence ${sighting.confidence.toFixed(2)}, ${sighting.size.toFixed(0)} px across, ${sighting.detections} detections, peak SNR ${sighting.peak_snr.toFixed(0)}.`,
    sighting.announced
      ? `Announced at frame ${sighting.announced_seq}.`
      : `Not announced: ${sighting.reason.replaceAll("_", " ")}.`,
    start_bearing ? `Bearing ${angles(start_bearing)} to ${angles(end_bearing)}.` : "",
  ];
  const pictures = make(
    "div",
    figure(sighting.thumbnail, "Raw, and summed along the path", 208),
    figure(sighting.strip, `Raw over whitened, frames ${shown[0]} to ${shown.at(-1)}`, 65 * shown.length),
  );
  pictures.className = "pictures";
  const title = make("h2", `Track ${sighting.track}: frames ${sighting.first_seq} to ${sighting.last_seq}${when}`);
  const article = make("article", title, make("p", facts.join(" ")), pictures);
  article.className = sighting === chosen ? "chosen" : "";
  article.onclick = () => choose(sighting);
  return article;
}

// On a dark plate, so that it can be read over bright ground, and inside the picture.
function label(pen, text, x, y) {
  const { width, actualBoundingBoxAscent: height } = pen.measureText(text);
  const left = Math.min(x, pen.canvas.width - width - 4);
  const base = Math.max(y, height + 4);
  const colour = pen.fillStyle;
  pen.fillStyle = "#12161ce0";
  pen.fillRect(left - 4, base - height - 4, width + 8, height + 8);
  pen.fillStyle = colour;
  pen.fillText(text, left, base);
}

function drawScene() {
  const [height, width] = run.scene.shape;
  const canvas = Object.assign(byId("scene"), { width: 1280, height: Math.round((1280 * height) / width) });
  const pen = canvas.getContext("2d");
  const scale = canvas.width / width;
  const spot = ([, x, y]) => [(x + 0.5) * scale, (y + 0.5) * scale];
  const page = new Set(listed.slice(first, first + PAGE));
  pen.imageSmoothingEnabled = false;
  pen.drawImage(scene, 0, 0, canvas.width, canvas.height);
  pen.font = `bold ${Math.max(24, (13 * canvas.width) / canvas.clientWidth)}px sans-serif`;
  pen.lineWidth = 2.5;
  for (const sighting of [
    ...(byId("rest").open ? others : []),
    ...listed.filter((other) => !page.has(other)),
    ...page,
  ]) {
    pen.strokeStyle = pen.fillStyle = sighting === chosen ? "#5fd3e6" : page.has(sighting) ? "#ffb454" : "#b0703066";
    pen.beginPath();
    for (const point of sighting.path) pen.lineTo(...spot(point));
    pen.stroke();
    if (!page.has(sighting) && sighting !== chosen) continue;
    const [x, y] = spot(sighting.path.at(-1));
    pen.beginPath();
    pen.arc(x, y, 12, 0, 2 * Math.PI);
    pen.stroke();
    label(pen, sighting.track, x + 14, y - 12);
  }
}

function drawTimeline() {
  const pen = Object.assign(byId("timeline"), { width: 1280, height: 110 }).getContext("2d");
  const bar = (from, to, top, height) =>
    pen.fillRect((from / run.frames) * 1280, top, Math.max(((to - from) / run.frames) * 1280, 2), height);
  pen.fillStyle = "#2f7d53";
  bar(0, run.frames, 62, 22);
  for (const { state, from, to } of spans.filter((span) => span.state !== "ok")) {
    pen.fillStyle = state === "degraded" ? "#c9b23a" : "#e05555";
    bar(from, to, 62, 22);
  }
  listed.forEach((sighting, i) => {
    pen.fillStyle = sighting === chosen ? "#5fd3e6" : "#ffb454";
    bar(sighting.first_seq, sighting.last_seq + 1, (i % 6) * 10, 7);
  });
  pen.fillStyle = "#9aa6b5";
  pen.font = "22px sans-serif";
  pen.fillText("frame 0", 0, 107);
  pen.textAlign = "right";
  pen.fillText(run.frames - 1, 1280, 107);
}

function draw() {
  listed = sightings.sort(ORDERS[byId("order").value]);
  const page = listed.slice(first, first + PAGE);
  byId("sightings").replaceChildren(...page.map(card));
  byId("others").replaceChildren(...(byId("rest").open ? others : []).map(card));
  byId("count").textContent = page.length
    ? `${first + 1} to ${first + page.length} of ${listed.length}`
    : "No sighting was announced";
  byId("previous").disabled = first === 0;
  byId("next").disabled = first + PAGE >= listed.length;
  drawScene();
  drawTimeline();
}

function turnTo(place) {
  first = place;
  draw();
}

function choose(sighting) {
  chosen = sighting;
  turnTo(sighting.announced ? PAGE * Math.floor(listed.indexOf(sighting) / PAGE) : first);
  document.querySelector(".chosen").scrollIntoView({ block: "nearest" });
}

byId("scene").onclick = ({ offsetX, offsetY, target }) => {
  const scale = run.scene.shape[1] / target.clientWidth;
  const away = ({ path }) => Math.min(...path.map(([, x, y]) => Math.hypot(x - offsetX * scale, y - offsetY * scale)));
  if (listed.length) choose(listed.reduce((best, other) => (away(other) < away(best) ? other : best)));
};
byId("order").oninput = () => turnTo(0);
byId("rest").ontoggle = draw;
byId("rest").hidden = !others.length;
byId("rest-count").textContent =
  `${run.unannounced} not announced${run.unannounced > others.length ? `: the likeliest ${others.length}. All are in sightings.csv` : ""}`;
byId("previous").onclick = () => turnTo(first - PAGE);
byId("next").onclick = () => turnTo(first + PAGE);

const blind = spans
  .filter(({ state }) => state !== "ok")
  .map(({ state, from, to }) => `${state.replace("_", " ")} ${from} to ${to - 1}`);
document.title = byId("name").textContent = run.name;
byId("links").append(...Object.entries(run.links).map(([text, href]) => Object.assign(make("a", text), { href })));
byId("summary").textContent = run.summary;
byId("warnings").append(...run.warnings.map((text) => make("p", text)));
byId("caption").textContent =
  `Paths on the sensor, over frame ${run.scene.frame}. Each ends in a ring. Click one to find it.`;
byId("blind").textContent = blind.length
  ? `Frames: ${blind.slice(0, 12).join("; ")}${blind.length > 12 ? "; more in frames.csv" : ""}.`
  : "";
