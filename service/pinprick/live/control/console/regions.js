// The regions that are ignored or quiet. Places are in sensor pixels, whole at a pixel's centre.

const NAMES = { ignore: "ignored box", ignore_polygons: "ignored shape", quiet_zones: "quiet zone" };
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

function holds(shape, [x, y]) {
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
  constructor(onChange) {
    this.onChange = onChange;
    this.reset();
  }

  reset() {
    this.all = [];
    this.chosen = this.dragged = this.sketch = null;
  }

  load(config) {
    this.all = Object.keys(NAMES).flatMap((setting) => config[setting].map((shape) => ({ setting, shape })));
    this.chosen = this.all.find((region) => same(region, this.chosen)) ?? null;
    if (!this.chosen) this.dragged = null;
  }

  at(place) {
    return this.all.findLast(({ shape }) => holds(shape, place)) ?? null;
  }

  drag(from, to, sides) {
    if (this.chosen) this.dragged = moved(this.chosen.shape, [to[0] - from[0], to[1] - from[1]], sides);
  }

  drop() {
    if (!this.dragged) return;
    this.chosen.shape = this.dragged;
    this.dragged = null;
    this.save(this.chosen.setting, "moved");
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
    this.all.push({ setting, shape: this.sketch });
    this.sketch = this.chosen = null;
    this.save(setting, "added");
  }

  removeChosen() {
    const { setting } = this.chosen;
    this.all = this.all.filter((region) => region !== this.chosen);
    this.chosen = null;
    this.save(setting, "removed");
  }

  save(setting, verb) {
    const shapes = this.all.filter((region) => region.setting === setting).map(({ shape }) => shape);
    this.onChange({ [setting]: shapes }, `Applied: the ${NAMES[setting]} was ${verb}`);
  }

  draw(pen, unit) {
    for (const region of this.all) {
      const colour = region.setting === "quiet_zones" ? "#7cc0ff" : "#ff8080";
      if (region === this.chosen) drawShape(pen, this.dragged ?? region.shape, "#ffffff");
      else drawShape(pen, region.shape, colour);
    }
    if (!this.sketch) return;
    pen.setLineDash([5 * unit, 4 * unit]);
    drawShape(pen, this.sketch, "#ffe066", !Array.isArray(this.sketch));
    pen.setLineDash([]);
    for (const [x, y] of corners(this.sketch)) pen.strokeRect(x - 3 * unit, y - 3 * unit, 6 * unit, 6 * unit);
  }
}
