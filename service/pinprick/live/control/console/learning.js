// Review's part in making a site quiet: the offer to learn, what has been learned, and the false alerts by day.

import { orGone, request, settingsOf, streamPath } from "./api.js";
import { button, byId, element, guardedButton } from "./dom.js";
import { outline, painterOf, summary } from "./learned.js";
import { MAP_WIDTH, nearestPath, sceneOf } from "./overview.js";
import { save } from "./queue.js";
import { changeSettings } from "./settings.js";
import { counted, when } from "./words.js";

const pictures = new Map(); // By stream.
const chosen = new Map(); // The id that is picked out, by stream.
let latest = 0;

const isLearning = async (stream) => Boolean((await settingsOf(stream))?.learn_from_verdicts);

function switchLearning(stream, on) {
  const change = changeSettings(stream, (now) => (now.learn_from_verdicts === on ? null : { learn_from_verdicts: on }));
  save(async () => {
    const { undo } = await change();
    if (!undo) return { words: "Nothing was changed." };
    byId("offer").replaceChildren();
    return { words: `${stream} ${on ? "now learns" : "no longer learns"} from verdicts.`, undo };
  });
}

// After a verdict of false, until it has been taken or declined on this device.
export async function offerLearning(stream) {
  const declined = `declined learning ${stream}`;
  const isMoot = () => byId("offer").hasChildNodes() || localStorage.getItem(declined);
  if (isMoot() || (await isLearning(stream)) || isMoot()) return;
  const decline = () => {
    localStorage.setItem(declined, "yes");
    byId("offer").replaceChildren();
  };
  byId("offer").replaceChildren(
    `${stream} can keep quiet about what goes the same way as two false ones.`,
    guardedButton("Learn from verdicts", () => switchLearning(stream, true)),
    guardedButton("No thanks", decline),
  );
}

// Without `some`, all.
function forget(stream, some) {
  const what = some ? counted(some.length, "verdict") : "all its verdicts";
  const after = "It cannot be undone. The sightings stay marked, and marking one again teaches it again.";
  if (!confirm(`Have ${stream} forget ${what}? ${after}`)) return;
  save(async () => {
    for (const path of some ? some.map(({ id }) => ["learned", id]) : [["learned"]]) {
      await request(streamPath(stream, ...path), { method: "DELETE" }).catch(orGone);
    }
    return { words: `${stream} has forgotten ${what}.`, isFinal: true };
  });
}

// What the camera sees now, or else what it saw at the newest verdict.
async function pictureOf(stream, newest) {
  const preview = await request(`${streamPath(stream, "preview")}?workings=false`).catch(() => null);
  if (!preview) return sceneOf(newest.id);
  const image = Object.assign(new Image(), { src: `data:image/png;base64,${preview.data.raw}` });
  await image.decode();
  return image;
}

// A tap on the picture, or the list under it, picks one out.
function map(stream, learned) {
  const [height, width] = (learned.find(({ applies }) => applies) ?? learned[0]).shape;
  const canvas = element("canvas", { width: MAP_WIDTH, height: (MAP_WIDTH * height) / width, className: "learned" });
  const options = learned.map(({ id, verdict, start_ns }) => new Option(`${when(start_ns)}, ${verdict}`, id));
  const list = element("select", { ariaLabel: "A verdict" }, ...options);
  const [pen, paint, scale] = [canvas.getContext("2d"), painterOf(learned, [height, width]), MAP_WIDTH / width];
  const placed = ({ path, shape }) => path.map(([x, y]) => [(x * width) / shape[1], (y * height) / shape[0]]);
  let picture = null;
  const draw = () => {
    pen.reset();
    if (picture) pen.drawImage(picture, 0, 0, canvas.width, canvas.height);
    pen.setTransform(scale, 0, 0, scale, scale / 2, scale / 2);
    pen.lineWidth = 2 / scale;
    paint(pen);
    Object.assign(pen, { strokeStyle: "#ffe066", lineWidth: 3 / scale });
    pen.stroke(outline(placed(learned[list.selectedIndex]), width / 70));
  };
  list.onchange = () => {
    chosen.set(stream, learned[list.selectedIndex].id);
    draw();
  };
  canvas.onclick = ({ offsetX, offsetY }) => {
    const place = [offsetX, offsetY].map((offset) => (offset * width) / canvas.clientWidth);
    list.value = nearestPath(learned, placed, place).id;
    list.onchange();
  };
  canvas.style.aspectRatio = `${width} / ${height}`;
  const index = learned.findIndex(({ id }) => id === chosen.get(stream));
  list.selectedIndex = Math.max(index, 0);
  draw();
  if (!pictures.has(stream)) {
    const loading = pictureOf(stream, learned[0]).catch(() => null);
    pictures.set(stream, loading);
  }
  pictures.get(stream).then((image) => {
    picture = image;
    draw();
  });
  const away = learned.filter(({ applies }) => applies === false);
  const buttons = [
    button("Forget this one", () => forget(stream, [learned[list.selectedIndex]])),
    ...(away.length ? [button("Forget those in grey", () => forget(stream, away))] : []),
    button("Forget all", () => forget(stream)),
  ];
  return [canvas, element("div", { className: "buttons" }, list, ...buttons)];
}

function duration(hours) {
  if (hours >= 1) return `${hours.toFixed(1)} h`;
  return hours >= 1 / 60 ? `${Math.round(60 * hours)} min` : "under 1 min";
}

function byDay(days) {
  if (!days.some(({ judged, false_an_hour }) => judged && false_an_hour !== null))
    return element("p", { className: "hint" }, "Judge five of a day's alerts to see its false alerts an hour.");
  const most = Math.max(...days.map(({ false_an_hour }) => false_an_hour ?? 0)) || 1;
  const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, ...[cell].flat())));
  const rows = days.toReversed().map(({ day, hours, alerts, judged, false_an_hour: rate }) => {
    const digits = rate >= 10 || rate === 0 ? rate?.toFixed(0) : rate?.toPrecision(2);
    const figure = rate === null ? "too few verdicts" : [element("meter", { value: rate / most }), ` ${digits}`];
    return row("td", [day, duration(hours), String(alerts), String(judged), figure]);
  });
  return element("table", {}, row("th", ["Day", "Looked", "Alerts", "Judged", "False an hour"]), ...rows);
}

async function panel(stream) {
  const [on, { data: learned }, { data: days }] = await Promise.all([
    isLearning(stream),
    request(streamPath(stream, "learned")),
    request(streamPath(stream, "false-alerts")),
  ]);
  const heading = element(
    "div",
    { className: "bar" },
    element("b", {}, `${stream}: learning is ${on ? "on" : "off"}`),
    button(on ? "Turn off" : "Turn on", () => switchLearning(stream, !on)),
  );
  const words = element("p", { className: "hint" }, summary(learned));
  return element("section", {}, heading, words, ...(learned.length ? map(stream, learned) : []), byDay(days));
}

// With `afresh`, the cameras' pictures are fetched again.
export async function showLearning(streams, afresh) {
  const turn = ++latest;
  if (afresh) pictures.clear();
  if (!byId("learning").open) return;
  const panels = await Promise.all(streams.map(panel));
  if (turn === latest) byId("panels").replaceChildren(...panels);
}

byId("learning").open = innerWidth >= 1000 || location.hash === "#learning";
