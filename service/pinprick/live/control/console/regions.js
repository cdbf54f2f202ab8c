// The regions that are ignored or quiet. Places are in sensor pixels, whole at a pixel's centre.

import { Refusal } from "./api.js";

export const REGION_NAMES = { ignore: "ignored box", ignore_polygons: "ignored shape", quiet_zones: "quiet zone" };
const tenths = (value) => Math.round(value * 10) / 10;
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);

function corners(shape) {
  if (Array.isArray(shape)) return shape;
  const [left, top] = [shape.x - 0.5, shape.y - 0.5];
  const [right, bottom] = [left + shape.width, top + shape.height];
  return [
    [left, top],
    [right, top],
    [right, bottom],
    [left, bottom],
  ];
}

export function bounds(shape) {
  const [xs, ys] = [0, 1].map((axis) => corners(shape).map((corner) => corner[axis]));
  return { left: Math.min(...xs), right: Math.max(...xs), top: Math.min(...ys), bottom: Math.max(...ys) };
}

function area(shape) {
  const points = corners(shape);
  return Math.abs(points.reduce((sum, [x, y], i) => sum + x * points.at(i - 1)[1] - y * points.at(i - 1)[0], 0)) / 2;
}

export function holds(shape, [x, y]) {
  const points = corners(shape);
  const crossed = points.filter(([x0, y0], i) => {
    const [x1, y1] = points.at(i - 1);
    return y0 > y !== y1 > y && x < x0 + ((x1 - x0) * (y - y0)) / (y1 - y0);
  });
  return crossed.length % 2 === 1;
}

// It goes no further out of a frame with these `sides` than it is.
function moved(shape, way, sides) {
  const [dx, dy] = sides.map((side, axis) => {
    const places = corners(shape).map((corner) => corner[axis]);
    return clamp(way[axis], Math.min(-0.5 - Math.min(...places), 0), Math.max(side - 0.5 - Math.max(...places), 0));
  });
  if (!Array.isArray(shape)) return { ...shape, x: Math.round(shape.x + dx), y: Math.round(shape.y + dy) };
  return shape.map(([x, y]) => [tenths(x + dx), tenths(y + dy)]);
}

export function drawShape(pen, shape, colour, closed = true) {
  pen.beginPath();
  for (const corner of corners(shape)) pen.lineTo(...corner);
  pen.strokeStyle = colour;
  if (closed) {
    pen.closePath();
    pen.fillStyle = `${colour}33`;
    pen.fill("evenodd");
  }
  pen.stroke();
}

// A region has a `shape`, which is a rectangle as in the settings or a list of corners, and its `setting`.
// The chosen one is known by those, and not by its place in a list, which another operator may change.
export class Regions {
  // `onChange` takes an edit of the settings and its words, and resolves when that has been saved or refused.
  constructor(onChange, onSettled) {
    Object.assign(this, { onChange, onSettled });
    this.reset();
  }

  reset() {
    this.all = [];
    this.unsaved = new Set(); // Shapes that are in the queue.
    this.chosen = this.dragged = this.sketch = this.crop = null;
  }

  load(config) {
    this.all = Object.keys(REGION_NAMES).flatMap((setting) => config[setting].map((shape) => ({ setting, shape })));
    this.crop = config.crop;
    this.chosen = this.all.find((region) => same(region, this.chosen)) ?? null;
    if (!this.chosen) this.dragged = null;
  }

  // The smallest at a place. Each further tap takes the next, and at last none. A corner within `reach` counts.
  choose(place, reach) {
    const isNear = ([x, y]) => Math.hypot(x - place[0], y - place[1]) < reach;
    const here = this.all.filter(({ shape }) => holds(shape, place) || corners(shape).some(isNear));
    here.sort((one, other) => area(one.shape) - area(other.shape));
    const isAgain = this.chosenAt && isNear(this.chosenAt);
    this.chosen = here[isAgain ? here.indexOf(this.chosen) + 1 : 0] ?? null;
    this.chosenAt = place;
  }

  drag(way, sides) {
    if (this.chosen) this.dragged = moved(this.chosen.shape, way, sides);
  }

  drop() {
    if (this.dragged) this.save(this.chosen.setting, this.chosen.shape, this.dragged, "moved");
  }

  sketchRectangle(from, to, sides) {
    const [[x, width], [y, height]] = sides.map((side, axis) => {
      const ends = [from, to].map((place) => clamp(Math.round(place[axis]), 0, side - 1));
      return [Math.min(...ends), Math.abs(ends[1] - ends[0]) + 1];
    });
    this.sketch = { x, y, width, height };
  }

  // Returns whether the polygon is finished, by a click within `reach` of its first or last corner.
  addCorner(place, reach) {
    this.sketch ??= [];
    const near = (corner) => corner && Math.hypot(corner[0] - place[0], corner[1] - place[1]) < reach;
    if (near(this.sketch[0]) || near(this.sketch.at(-1))) return this.sketch.length >= 3;
    this.sketch.push(place.map((value) => tenths(Math.max(value, -1))));
    return false;
  }

  keepSketch(setting) {
    this.save(setting, null, this.sketch, "added");
  }

  removeChosen() {
    this.save(this.chosen.setting, this.chosen.shape, null, "removed");
  }

  // Puts `fresh` in the place of `old`, among the regions that the service has by then. Either may be null.
  async save(setting, old, fresh, verb) {
    const edit = (config) => {
      const shapes = config[setting];
      const place = old ? shapes.findIndex((shape) => same(shape, old)) : shapes.length;
      if (place < 0) throw new Refusal(409, `the ${REGION_NAMES[setting]} had been moved or removed meanwhile`);
      if (shapes.some((shape) => same(shape, fresh))) return null;
      return { [setting]: shapes.toSpliced(place, 1, ...(fresh ? [fresh] : [])) };
    };
    const { unsaved } = this;
    this.chosen = this.dragged = this.sketch = null;
    unsaved.add(fresh ?? old);
    await this.onChange(edit, `the ${REGION_NAMES[setting]} was ${verb}`);
    unsaved.delete(fresh ?? old);
    this.onSettled();
  }

  // What the crop leaves out is shaded.
  drawCrop(pen, [height, width]) {
    if (!this.crop) return;
    const { x, y, width: across, height: down } = this.crop;
    pen.beginPath();
    pen.rect(-0.5, -0.5, width, height);
    pen.rect(x - 0.5, y - 0.5, across, down);
    Object.assign(pen, { fillStyle: "#300000a0", strokeStyle: "#ff8080" }).fill("evenodd");
    pen.strokeRect(x - 0.5, y - 0.5, across, down);
  }

  draw(pen, unit) {
    for (const region of this.all) {
      const colour = region.setting === "quiet_zones" ? "#7cc0ff" : "#ff8080";
      if (region === this.chosen) drawShape(pen, this.dragged ?? region.shape, "#ffffff");
      else drawShape(pen, region.shape, colour);
    }
    pen.setLineDash([5 * unit, 4 * unit]);
    for (const shape of this.unsaved) drawShape(pen, shape, "#ffe066");
    if (this.sketch) drawShape(pen, this.sketch, "#ffe066", !Array.isArray(this.sketch));
    pen.setLineDash([]);
    for (const [x, y] of corners(this.sketch ?? [])) pen.strokeRect(x - 3 * unit, y - 3 * unit, 6 * unit, 6 * unit);
  }
}
