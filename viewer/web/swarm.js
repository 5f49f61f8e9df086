// The amoebots as the page knows them, each gliding to where it is.

/** @typedef {import("./api.js").Body} Body */
/** @typedef {import("./api.js").Spot} Spot */
/** @typedef {{body: Body, from: number[], to: number[], since: number}} Figure Head and tail, as x, y, x, y. */

const GLIDE_MS = matchMedia("(prefers-reduced-motion: reduce)").matches ? 1 : 160;

/** @type {(a: Spot, b: Spot) => Spot} */
const between = (a, b) => [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];

/**
 * A movement that takes time is drawn half done.
 * @param {Body} body
 */
function pose({ head, tail = head, entering, leaving }) {
  if (entering) return [...between(head, entering), ...head];
  if (!leaving) return [...head, ...tail];
  return String(leaving) === String(head) ? [...between(head, tail), ...tail] : [...head, ...between(head, tail)];
}

/** @type {(figure: Figure, now: number) => number[]} */
export function poseAt({ from, to, since }, now) {
  const left = Math.max(1 - (now - since) / GLIDE_MS, 0) ** 2;
  return left > 0 ? to.map((end, i) => end + (from[i] - end) * left) : to;
}

export function createSwarm() {
  /** @type {Figure[]} */
  const figures = [];
  let restsAt = 0;
  return {
    figures,
    /** @param {Body[]} bodies */
    update(bodies) {
      const now = performance.now();
      for (const body of bodies) {
        const [old, to] = [figures[body.id], pose(body)];
        if (old && old.to.every((end, i) => end === to[i])) {
          old.body = body;
        } else {
          figures[body.id] = { body, from: old ? poseAt(old, now) : to, to, since: old ? now : -Infinity };
          if (old) restsAt = now + GLIDE_MS;
        }
      }
    },
    /** @param {number} now */
    isGliding: (now) => now < restsAt,
    spots: () => figures.flatMap(({ body: { head, tail } }) => (tail ? [head, tail] : [head])),
    /**
     * The amoebot nearest to a place, if one is within reach.
     * @type {(place: Spot, reach: number) => number | null}
     */
    nearest([x, y], reach) {
      let found = null;
      for (const { body, to } of figures) {
        const distance = Math.min(Math.hypot(to[0] - x, to[1] - y), Math.hypot(to[2] - x, to[3] - y));
        if (distance < reach) [found, reach] = [body.id, distance];
      }
      return found;
    },
  };
}

/** @typedef {ReturnType<typeof createSwarm>} Swarm */
