// The two lattices in the plane, for the backdrop and for drawing a layout.

import { UNIT, toPlane, toScreen } from "./camera.js";

/** @typedef {import("./api.js").Spot} Spot */
/** @typedef {[number, number]} Site */

/** @param {string} space */
export function lattice(space) {
  const [shear, rise] = space === "square" ? [0, UNIT] : [UNIT / 2, UNIT * Math.sqrt(3) / 2];
  /** @type {Site[]} */
  const axes = space === "square" ? [[1, 0], [0, 1]] : [[1, 0], [0, 1], [-1, 1]];
  /** @type {(site: Site) => Spot} */
  const spot = ([x, y]) => [x * UNIT + y * shear, -y * rise];
  /** @type {(spot: Spot) => Site} */
  const exact = ([x, y]) => [(x + y / rise * shear) / UNIT, -y / rise];
  /** @type {(site: Site) => Site[]} */
  const around = ([x, y]) => axes.flatMap(([dx, dy]) => [[x + dx, y + dy], [x - dx, y - dy]]);
  return {
    spot,
    around,
    /** @type {(spot: Spot) => Site} */
    nearest(target) {
      const guess = /** @type {Site} */ (exact(target).map(Math.round));
      /** @param {Site} site */
      const distance = (site) => Math.hypot(spot(site)[0] - target[0], spot(site)[1] - target[1]);
      return around(guess).reduce((best, site) => (distance(site) < distance(best) ? site : best), guess);
    },
    /**
     * The lattice's lines on the screen, each from edge to edge.
     * @param {import("./camera.js").Camera} camera
     */
    lines(camera) {
      const { width, height } = camera;
      const [first, last] = [toPlane(camera, 0, 0), toPlane(camera, width, height)];
      const ends = [];
      for (let row = Math.ceil(first[1] / rise); row * rise <= last[1]; row++) {
        const [, y] = toScreen(camera, 0, row * rise);
        ends.push(0, y, width, y);
      }
      for (const slope of new Set([shear / rise, -shear / rise])) {
        const [atTop, atBottom] = [first[1] * slope, last[1] * slope];
        const from = Math.ceil((first[0] - Math.max(atTop, atBottom)) / UNIT) * UNIT;
        for (let x = from; x + Math.min(atTop, atBottom) <= last[0]; x += UNIT) {
          ends.push(...toScreen(camera, x + atTop, first[1]), ...toScreen(camera, x + atBottom, last[1]));
        }
      }
      return ends;
    },
  };
}
