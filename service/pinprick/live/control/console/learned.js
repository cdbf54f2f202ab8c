// What a stream has learned from verdicts, as paths over its picture. Both pages draw them.

import { counted } from "./words.js";

const COLOURS = { false: "#c9a0ff", real: "#5fd3e6", elsewhere: "#7d8896" };

// A path with an arrow at its end, or a ring if it stayed in one place. `head` is the arrow's length.
export function outline(path, head) {
  const shape = new Path2D();
  const [x, y] = path.at(-1);
  const before = path.findLast((place) => Math.hypot(place[0] - x, place[1] - y) > head);
  if (!before) {
    shape.arc(x, y, head, 0, 2 * Math.PI);
    return shape;
  }
  for (const place of path) shape.lineTo(...place);
  const back = Math.atan2(before[1] - y, before[0] - x);
  for (const angle of [back - 0.45, back + 0.45]) {
    shape.moveTo(x, y);
    shape.lineTo(x + head * Math.cos(angle), y + head * Math.sin(angle));
  }
  return shape;
}

// A function that draws them on a frame of `shape`, with a pen that works in its pixels.
export function painterOf(learned, [height, width]) {
  const layers = { elsewhere: new Path2D(), false: new Path2D(), real: new Path2D() };
  for (const { verdict, applies, path, shape } of learned) {
    const scale = new DOMMatrix().scale(width / shape[1], height / shape[0]);
    layers[applies === false ? "elsewhere" : verdict].addPath(outline(path, shape[1] / 70), scale);
  }
  return (pen) => {
    for (const [name, layer] of Object.entries(layers)) {
      pen.strokeStyle = `${COLOURS[name]}cc`;
      pen.stroke(layer);
    }
  };
}

export function summary(learned) {
  const here = learned.filter(({ applies }) => applies !== false);
  const real = here.filter(({ verdict }) => verdict === "real").length;
  const away = learned.length - here.length;
  return [
    here.length ? `Learned from ${here.length - real} false (purple) and ${real} real (blue).` : "",
    away ? `Not applied: ${counted(away, "verdict")} from before the camera was moved or its picture changed.` : "",
    learned.length ? "" : "Nothing has been learned yet. Mark alerts false in Review.",
  ]
    .join(" ")
    .trim();
}
