// Which part of the plane is on the screen.

/** @typedef {import("./api.js").Spot} Spot */
/** @typedef {{x: number, y: number, scale: number, width: number, height: number}} Camera (x, y) is the centre. */

/** The distance between adjacent sites. */
export const UNIT = 100;
const SCALES = { least: 1e-6, fitted: 0.9, most: 2.5 };

/** @type {(camera: Camera, x: number, y: number) => Spot} */
export const toScreen = (camera, x, y) => [
  (x - camera.x) * camera.scale + camera.width / 2,
  (y - camera.y) * camera.scale + camera.height / 2,
];

/** @type {(camera: Camera, x: number, y: number) => Spot} */
export const toPlane = (camera, x, y) => [
  (x - camera.width / 2) / camera.scale + camera.x,
  (y - camera.height / 2) / camera.scale + camera.y,
];

/** @type {(camera: Camera, right: number, down: number) => Camera} */
export const panned = (camera, right, down) => (
  { ...camera, x: camera.x - right / camera.scale, y: camera.y - down / camera.scale }
);

/**
 * Keeps what is at this place on the screen where it is.
 * @type {(camera: Camera, factor: number, x?: number, y?: number) => Camera}
 */
export function zoomed(camera, factor, x = camera.width / 2, y = camera.height / 2) {
  const scaled = { ...camera, scale: Math.min(Math.max(camera.scale * factor, SCALES.least), SCALES.most) };
  const [nowX, nowY] = toScreen(scaled, ...toPlane(camera, x, y));
  return panned(scaled, x - nowX, y - nowY);
}

/** @param {Spot[]} spots */
export function bounds(spots) {
  let [left, top, right, bottom] = spots.length > 0 ? [...spots[0], ...spots[0]] : [0, 0, 0, 0];
  for (const [x, y] of spots) {
    [left, top, right, bottom] = [Math.min(left, x), Math.min(top, y), Math.max(right, x), Math.max(bottom, y)];
  }
  return { left, top, right, bottom };
}

/** @type {(camera: Camera, spots: Spot[]) => Camera} */
export function fitted(camera, spots) {
  const { left, top, right, bottom } = bounds(spots);
  const fit = Math.min(camera.width / (right - left + 2.4 * UNIT), camera.height / (bottom - top + 2.4 * UNIT));
  const scale = Math.max(Math.min(0.97 * fit, SCALES.fitted), SCALES.least);
  return { ...camera, x: (left + right) / 2, y: (top + bottom) / 2, scale };
}

/** @type {(camera: Camera, spot: Spot, margin: number) => boolean} */
export const shows = (camera, [x, y], margin) => (
  Math.abs(x - camera.x) < camera.width / 2 / camera.scale + margin
  && Math.abs(y - camera.y) < camera.height / 2 / camera.scale + margin
);
