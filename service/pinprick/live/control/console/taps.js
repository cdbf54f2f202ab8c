// A double tap does what one tap does. Its second half must not press what has come under the finger since the first.

const SOON = 500; // Milliseconds.
const NEAR = 24; // Screen pixels.
const CONTROLS = "button, a, input, select, summary, canvas, video";
const ONCE = "[aria-pressed], #undo"; // A second press would take the first back, or go a step too far.
let last = null;
let isSecond = false;
let isVoid = false;

export const isSecondTap = () => isSecond;

const controlOf = (target) => target.closest("label")?.control ?? target.closest(CONTROLS);

function onPress(event) {
  const { clientX: x, clientY: y, timeStamp } = event;
  const control = controlOf(event.target);
  isSecond = Boolean(last) && timeStamp - last.timeStamp < SOON && Math.hypot(x - last.x, y - last.y) < NEAR;
  isVoid = isSecond && (control !== last.control || Boolean(control?.matches(ONCE)));
  if (isVoid) event.stopPropagation();
  else last = { x, y, timeStamp, control };
}

function onClick(event) {
  if (!isVoid || event.detail === 0) return; // A key's click has no count.
  event.preventDefault();
  event.stopPropagation();
}

window.addEventListener("pointerdown", onPress, true);
window.addEventListener("click", onClick, true);
for (const other of ["keydown", "wheel"]) {
  window.addEventListener(other, () => Object.assign(last ?? {}, { timeStamp: -Infinity }), true);
}
