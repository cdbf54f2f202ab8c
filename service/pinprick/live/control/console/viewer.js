// The picture and the filter's two, which share one zoom and pan, and what is drawn over them.

import { byId, press, pressed } from "./dom.js";
import { Handle } from "./handle.js";
import { painterOf } from "./learned.js";
import { clamp, REGION_NAMES, Regions } from "./regions.js";
import { isSecondTap } from "./taps.js";
import { kindOf, percent } from "./words.js";

const DRAWS = { draw: "ignore", "draw-polygon": "ignore_polygons", "draw-quiet": "quiet_zones" };
const TOOLS = Object.keys(DRAWS);
const SLIP = 4; // Screen pixels that a click may move.

export class Viewer {
  // `onPoint` gets the place on the sensor that is pointed at, and `onSketch` hears that a sketch may have changed.
  constructor(onChange, onPoint, onSketch) {
    this.canvases = [...document.querySelectorAll("canvas")];
    this.regions = new Regions(onChange, () => this.draw());
    this.handle = new Handle(this);
    this.onSketch = onSketch;
    this.onPoint = onPoint;
    this.threshold = this.trial = null; // The one in force, and the one on the slider if that differs.
    this.reset();
    for (const canvas of this.canvases) this.listen(canvas);
    for (const id of ["show-detections", "show-velocity", "show-mask", "show-pattern", "show-learned"])
      byId(id).onchange = () => this.draw();
    byId("zoom").oninput = () => this.zoomTo(Number(byId("zoom").value), [0.5, 0.5]);
    for (const tool of TOOLS) byId(tool).onclick = () => this.useTool(pressed(tool) ? null : tool);
    byId("finish").onclick = () => this.keepSketch();
    byId("cancel").onclick = () => this.useTool(null);
    byId("remove").onclick = () => {
      this.regions.removeChosen();
      this.draw();
    };
    byId("trial").oninput = () => {
      this.trial = Number((2 ** byId("trial").value).toPrecision(3));
      this.draw();
    };
    byId("use-trial").onclick = () => {
      const threshold = this.trial;
      onChange(() => ({ threshold }), "threshold");
    };
    document.addEventListener("keydown", ({ key }) => key === "Escape" && this.useTool(null));
    new ResizeObserver(() => this.draw()).observe(byId("watch"));
  }

  configure(config) {
    this.regions.load(config);
    this.threshold = config.threshold;
    this.trial = null;
    byId("trial").value = Math.log2(config.threshold);
    this.draw();
  }

  // For another stream.
  reset() {
    this.regions.reset();
    this.preview = this.drag = this.paintLearned = null;
    this.corner = [0, 0]; // Of the visible part, as a share of the frame.
    this.zoom = 1;
    this.zoomTo(1, [0, 0]);
    this.useTool(null);
  }

  // Only what is in force belongs on the live picture.
  setLearned(learned) {
    const applied = learned.filter(({ applies }) => applies);
    this.paintLearned = applied.length ? painterOf(applied, applied[0].shape) : null;
    this.draw();
  }

  // An old picture is dimmed, and shows no targets.
  setOld(old) {
    if (old === this.old) return;
    this.old = old;
    byId("watch").classList.toggle("old", old);
    this.draw();
  }

  async show(preview, stillWanted) {
    const pictures = {};
    for (const name of ["raw", "background", "whitened", "outside", "pattern"].filter((name) => preview[name])) {
      pictures[name] = Object.assign(new Image(), { src: `data:image/png;base64,${preview[name]}` });
      await pictures[name].decode();
    }
    if (!stillWanted()) return false;
    Object.assign(this, { preview, pictures });
    this.draw();
    return true;
  }

  useTool(chosen) {
    for (const tool of TOOLS) press(tool, tool === chosen);
    byId("watch").classList.toggle("sketching", Boolean(chosen));
    byId("how").textContent = chosen === "draw" ? "Drag a box." : "Not saved yet. Tap each corner, then Finish.";
    this.regions.sketch = this.regions.chosen = null;
    if (chosen) byId("main-view").scrollIntoView({ block: "nearest" }); // Reaching the button may have hidden its top.
    this.draw();
  }

  zoomTo(zoom, about) {
    const corner = this.corner.map((start, axis) => start + about[axis] * (1 / this.zoom - 1 / zoom));
    this.zoom = byId("zoom").value = zoom;
    this.panTo(corner);
  }

  panTo(corner) {
    this.corner = corner.map((start) => clamp(start, 0, 1 - 1 / this.zoom));
    this.draw();
  }

  onSensor(at) {
    return [...this.preview.shape]
      .reverse()
      .map((side, axis) => (this.corner[axis] + at[axis] / this.zoom) * side - 0.5);
  }

  listen(canvas) {
    const place = (event) => {
      const box = canvas.getBoundingClientRect();
      return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
    };
    canvas.onwheel = (event) => {
      if (!event.ctrlKey && this.zoom === 1) return; // The page scrolls.
      event.preventDefault();
      this.zoomTo(clamp(this.zoom * (event.deltaY < 0 ? 1.25 : 0.8), 1, 16), place(event));
    };
    canvas.onpointerdown = (event) => {
      if (!this.preview) return;
      if (!event.isPrimary) return this.cancelDrag();
      canvas.setPointerCapture(event.pointerId);
      this.drag = { from: place(event), spot: this.onSensor(place(event)), corner: this.corner };
    };
    canvas.onpointermove = (event) => {
      if (!this.preview) return;
      const [drag, at, sides] = [this.drag, place(event), this.preview.shape.toReversed()];
      if (event.pointerType === "mouse") this.onPoint(this.onSensor(at));
      if (!drag) return;
      const slip = event.pointerType === "mouse" ? SLIP : 3 * SLIP;
      drag.moved ||= Math.hypot(at[0] - drag.from[0], at[1] - drag.from[1]) * canvas.clientWidth > slip;
      if (!drag.moved) return;
      if (pressed("draw")) this.regions.sketchRectangle(drag.spot, this.onSensor(at), sides);
      else this.panTo(drag.corner.map((start, axis) => start + (drag.from[axis] - at[axis]) / this.zoom));
      this.draw();
    };
    canvas.onpointerup = () => {
      const drag = this.drag;
      this.drag = null;
      if (!drag) return;
      if (!drag.moved) this.tap(drag.spot, (8 * this.preview.shape[1]) / canvas.clientWidth / this.zoom);
      else if (pressed("draw")) this.keepSketch();
      this.draw();
    };
    canvas.onpointercancel = () => this.cancelDrag();
  }

  tap(spot, reach) {
    this.onPoint(spot);
    if (pressed("draw-polygon") || pressed("draw-quiet")) {
      if (this.regions.addCorner(spot, reach)) this.keepSketch();
    } else if (!pressed("draw") && !isSecondTap()) this.regions.choose(spot, reach);
  }

  // The browser has taken the gesture for scrolling, or a second finger has come.
  cancelDrag() {
    this.drag = this.regions.chosen = null;
    if (pressed("draw")) this.regions.sketch = null;
    this.draw();
  }

  keepSketch() {
    this.regions.keepSketch(DRAWS[TOOLS.find(pressed)]);
    this.useTool(null);
  }

  kept() {
    return (this.preview?.peaks ?? []).filter(([, , snr]) => snr >= (this.trial ?? this.threshold));
  }

  draw() {
    byId("remove").disabled = !this.regions.chosen;
    byId("remove").textContent = `Remove ${REGION_NAMES[this.regions.chosen?.setting] ?? "region"}`;
    byId("finish").disabled = !(this.regions.sketch?.length >= 3);
    byId("watch").classList.toggle("handling", this.zoom > 1 || pressed("draw"));
    byId("use-trial").disabled = this.trial === null;
    const keeps = this.trial === null ? "keeps" : "would keep";
    byId("trial-result").textContent = `${this.trial ?? this.threshold ?? ""} ${keeps} ${this.kept().length}`;
    const pattern = byId("show-pattern").checked;
    const caption = this.preview?.pattern ? "Fixed pattern" : "Fixed pattern: none has been learned";
    byId("middle").textContent = pattern ? caption : "Predicted background";
    for (const canvas of this.canvases) {
      const pen = canvas.getContext("2d");
      pen.reset();
      if (!this.preview || !canvas.checkVisibility()) continue;
      const [height, width] = this.preview.shape;
      canvas.style.aspectRatio = `${width} / ${height}`;
      canvas.style.maxWidth = `${(58 * width) / height}vh`;
      canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
      canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
      const scale = (canvas.width / width) * this.zoom;
      // Whole numbers are pixel centres.
      pen.setTransform(
        scale,
        0,
        0,
        scale,
        (0.5 - this.corner[0] * width) * scale,
        (0.5 - this.corner[1] * height) * scale,
      );
      pen.imageSmoothingEnabled = scale < 1;
      const view = pattern && canvas.dataset.view === "background" ? "pattern" : canvas.dataset.view;
      const layers = view === "raw" && byId("show-mask").checked ? [view, "outside"] : [view];
      for (const name of layers) if (this.pictures[name]) pen.drawImage(this.pictures[name], -0.5, -0.5, width, height);
      this.overlay(pen, view, devicePixelRatio / scale);
    }
    this.handle.show();
    this.onSketch();
  }

  // `unit` is one screen pixel, in sensor pixels.
  overlay(pen, view, unit) {
    const { detections, tails, velocity, mask, shape } = this.preview;
    const circle = (x, y, radius) => {
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
    };
    pen.lineWidth = 1.5 * unit;
    if (view === "raw" && byId("show-learned").checked) this.paintLearned?.(pen);
    this.regions.drawCrop(pen, shape);
    this.regions.draw(pen, unit);
    if (view === "background" && byId("show-velocity").checked) {
      pen.strokeStyle = pen.fillStyle = "#5fd3e6";
      const frames = Math.max(...shape) / 24;
      for (const [x, y, vx, vy] of velocity) {
        const length = frames / Math.max(1, Math.hypot(vx, vy));
        circle(x, y, 1.5 * unit);
        pen.fill();
        pen.moveTo(x, y);
        pen.lineTo(x + vx * length, y + vy * length);
        pen.stroke();
      }
    }
    if (view === "raw" && byId("workings").open && byId("show-mask").checked) {
      pen.strokeStyle = "#ff6ad5";
      const side = Math.max(1, 5 * unit);
      for (const [x, y] of mask) pen.strokeRect(x - side / 2, y - side / 2, side, side);
    }
    if (view !== "background" && !this.old && byId("show-detections").checked) {
      pen.font = `${12 * unit}px sans-serif`;
      const reach = Math.max(4, 10 * unit);
      for (const found of detections) {
        const { x, y, snr, track, confidence } = found;
        pen.strokeStyle = pen.fillStyle = snr < this.trial ? "#777777" : "#ffb454";
        circle(x, y, reach);
        pen.stroke();
        if (!track) continue;
        const label = [`${track}: ${percent(confidence)} ${kindOf(found)}`, x + reach, y - reach];
        Object.assign(pen, { strokeStyle: "#000000", lineWidth: 3 * unit, lineJoin: "round" }).strokeText(...label);
        pen.fillText(...label);
        pen.lineWidth = 1.5 * unit;
      }
      pen.strokeStyle = "#ffb454aa";
      for (const places of view === "raw" ? Object.values(tails) : []) {
        pen.beginPath();
        for (const place of places) pen.lineTo(...place);
        pen.stroke();
      }
      pen.strokeStyle = "#5fd38d";
      for (const [x, y] of this.trial === null ? [] : this.kept()) {
        circle(x, y, Math.max(3, 7 * unit));
        pen.stroke();
      }
    }
  }
}
