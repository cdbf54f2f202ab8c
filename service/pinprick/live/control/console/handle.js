// The handle of the chosen region, which alone moves it. A finger anywhere else on the picture scrolls the page.

import { byId } from "./dom.js";
import { bounds, clamp } from "./regions.js";

const SLIP = 6; // Screen pixels that a tap may move.
const GAP = 4;

export class Handle {
  constructor(viewer) {
    this.viewer = viewer;
    this.knob = byId("handle");
    this.canvas = viewer.canvases[0];
    this.knob.onpointerdown = (event) => {
      this.knob.setPointerCapture(event.pointerId);
      this.from = event.isPrimary ? event : null;
    };
    this.knob.onpointermove = (event) => this.move(event);
    this.knob.onpointerup = () => this.release(true);
    this.knob.onpointercancel = () => this.release(false);
  }

  move({ clientX, clientY }) {
    const { regions, preview, zoom } = this.viewer;
    if (!this.from || !preview) return;
    const way = [clientX - this.from.clientX, clientY - this.from.clientY];
    if (!regions.dragged && Math.hypot(...way) < SLIP) return;
    const scale = preview.shape[1] / this.canvas.clientWidth / zoom;
    regions.drag([way[0] * scale, way[1] * scale], preview.shape.toReversed());
    this.viewer.draw();
  }

  release(isMeant) {
    const { regions } = this.viewer;
    if (isMeant && this.from) regions.drop();
    this.from = regions.dragged = null;
    this.viewer.draw();
  }

  // Off the region's top right corner, so that it does not come under the finger that chose it.
  show() {
    const { regions, preview, corner, zoom } = this.viewer;
    this.knob.hidden = !(regions.chosen && preview);
    if (this.knob.hidden) return;
    const { right, top } = bounds(regions.dragged ?? regions.chosen.shape);
    const { offsetLeft, offsetTop, clientWidth, clientHeight } = this.canvas;
    const size = this.knob.offsetWidth;
    const x = ((right + 0.5) / preview.shape[1] - corner[0]) * zoom * clientWidth + GAP;
    const y = ((top + 0.5) / preview.shape[0] - corner[1]) * zoom * clientHeight - size - GAP;
    this.knob.style.left = `${offsetLeft + clamp(x, 0, clientWidth - size)}px`;
    this.knob.style.top = `${offsetTop + clamp(y, 0, clientHeight - size)}px`;
  }
}
