// The regions that are ignored or quiet, and their editing by mouse. Places are in sensor pixels, whole at a pixel's centre.

const SETTINGS = ["ignore", "ignore_polygons", "quiet_zones"];
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const tenths = (value) => Math.round(value * 10) / 10;

function corners(shape) {
  if (Array.isArray(shape)) return shape;
  const [left, top] = [shape.x - 0.5, shape.y - 0.5];
  const [right, bottom] = [left + shape.width, top + shape.height];
  return [[left, top], [right, top], [right, bottom], [left, bottom]];
}

function holds(shape, [x, y]) {
  const points = corners(shape);
  const crossed = points.filter(([x0, y0], i) => {
    const [x1, y1] = points.at(i - 1);
    return y0 > y !== y1 > y && x < x0 + ((x1 - x0) * (y - y0)) / (y1 - y0);
  });
  return crossed.length % 2 === 1;
}

function moved(shape, dx, dy) {
  if (!Array.isArray(shape)) return { ...shape, x: Math.max(0, Math.round(shape.x + dx)), y: Math.max(0, Math.round(shape.y + dy)) };
  const [leastX, leastY] = [0, 1].map((axis) => -1 - Math.min(...shape.map((corner) => corner[axis])));
  return shape.map(([x, y]) => [tenths(x + Math.max(dx, leastX)), tenths(y + Math.max(dy, leastY))]);
}

// A shape is a rectangle, as in the settings, or a polygon's list of corners. `settings` names the setting of each.
export class Regions {
  constructor(onChange) {
    this.onChange = onChange;
    this.shapes = [];
    this.settings = [];
    this.chosen = -1;
    this.sketch = null;
  }

  load(config) {
    this.shapes = SETTINGS.flatMap((name) => config[name]);
    this.settings = SETTINGS.flatMap((name) => config[name].map(() => name));
    if (this.chosen >= this.shapes.length) this.chosen = -1;
  }

  choose(place) {
    this.chosen = this.shapes.findLastIndex((shape) => holds(shape, place));
    return this.shapes[this.chosen];
  }

  move(original, from, to) {
    this.shapes[this.chosen] = moved(original, to[0] - from[0], to[1] - from[1]);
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
    this.shapes.push(this.sketch);
    this.settings.push(setting);
    this.sketch = null;
    this.chosen = -1;
    this.save(setting);
  }

  removeChosen() {
    this.shapes.splice(this.chosen, 1);
    const [setting] = this.settings.splice(this.chosen, 1);
    this.chosen = -1;
    this.save(setting);
  }

  save(setting = this.settings[this.chosen]) {
    this.onChange({ [setting]: this.shapes.filter((_, index) => this.settings[index] === setting) });
  }

  draw(pen, unit) {
    [...this.shapes, ...(this.sketch ? [this.sketch] : [])].forEach((shape, index) => {
      const colour = this.settings[index] === "quiet_zones" ? "#7cc0ff" : "#ff8080";
      pen.fillStyle = `${colour}33`;
      pen.strokeStyle = index === this.chosen ? "#ffffff" : colour;
      pen.beginPath();
      for (const corner of corners(shape)) pen.lineTo(...corner);
      pen.closePath();
      pen.fill("evenodd");
      pen.stroke();
      for (const [x, y] of shape === this.sketch ? corners(shape) : []) pen.strokeRect(x - 2 * unit, y - 2 * unit, 4 * unit, 4 * unit);
    });
  }
}
