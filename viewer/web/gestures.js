// Mouse, touch and keys on the stage.

import { panned, toPlane, zoomed } from "./camera.js";
import { byId } from "./dom.js";

/**
 * @typedef {import("./api.js").Spot} Spot
 * @typedef {object} Tool What the stage is being used for.
 * @property {(place: Spot) => void} [tap]
 * @property {(place: Spot, isFirst: boolean) => void} [stroke] With this, a drag does not pan.
 * @property {Record<string, () => void>} keys
 */

const TAP_PIXELS = 5;
const KEY_PIXELS = 60;
const ZOOM_STEP = 1.4;

/**
 * @param {import("./stage.js").Stage} stage
 * @param {() => Tool} tool
 */
export function listenToGestures(stage, tool) {
  const surface = byId("stage");
  /** @type {Map<number, Spot>} */
  const pointers = new Map();
  let [travelled, isStroke] = [0, false];

  /** @type {(event: MouseEvent) => Spot} */
  const place = (event) => {
    const { left, top } = surface.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  };
  /** @type {(right: number, down: number) => () => void} */
  const pan = (right, down) => () => stage.move(panned(stage.camera(), right, down));
  /** @type {(factor: number) => () => void} */
  const zoom = (factor) => () => stage.move(zoomed(stage.camera(), factor));

  surface.onpointerdown = (event) => {
    surface.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, place(event));
    travelled = pointers.size > 1 ? Infinity : 0;
    isStroke = Boolean(tool().stroke) && pointers.size === 1 && event.button === 0 && !event.shiftKey;
    if (isStroke) tool().stroke?.(toPlane(stage.camera(), ...place(event)), true);
  };
  surface.onpointermove = (event) => {
    const [before, now] = [pointers.get(event.pointerId), place(event)];
    if (!before) return;
    pointers.set(event.pointerId, now);
    travelled += Math.hypot(now[0] - before[0], now[1] - before[1]);
    const other = [...pointers.values()].find((pointer) => pointer !== now);
    if (isStroke) {
      tool().stroke?.(toPlane(stage.camera(), ...now), false);
    } else if (other) {
      const [was, is] = [before, now].map(([x, y]) => Math.hypot(x - other[0], y - other[1]) || 1);
      const pinched = zoomed(stage.camera(), is / was, (before[0] + other[0]) / 2, (before[1] + other[1]) / 2);
      stage.move(panned(pinched, (now[0] - before[0]) / 2, (now[1] - before[1]) / 2));
    } else if (travelled > TAP_PIXELS) {
      pan(now[0] - before[0], now[1] - before[1])();
    }
  };
  surface.onpointerup = (event) => {
    if (pointers.delete(event.pointerId) && travelled <= TAP_PIXELS) {
      tool().tap?.(toPlane(stage.camera(), ...place(event)));
    }
  };
  surface.onpointercancel = (event) => pointers.delete(event.pointerId);
  surface.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    stage.move(zoomed(stage.camera(), Math.exp(-pixels / 500), ...place(event)));
  }, { passive: false });

  /** @type {Record<string, () => void>} */
  const cameraKeys = {
    arrowleft: pan(KEY_PIXELS, 0),
    arrowright: pan(-KEY_PIXELS, 0),
    arrowup: pan(0, KEY_PIXELS),
    arrowdown: pan(0, -KEY_PIXELS),
    "+": zoom(ZOOM_STEP),
    "=": zoom(ZOOM_STEP),
    "-": zoom(1 / ZOOM_STEP),
    f: stage.fit,
  };
  surface.onkeydown = (event) => {
    const key = event.key.toLowerCase();
    const action = (event.shiftKey && cameraKeys[key]) || tool().keys[key] || cameraKeys[key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  };
  byId("zoom-in").onclick = cameraKeys["+"];
  byId("zoom-out").onclick = cameraKeys["-"];
  byId("fit").onclick = stage.fit;
}
