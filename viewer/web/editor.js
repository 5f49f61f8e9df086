// Drawing a layout.

import { shows } from "./camera.js";
import { byId, control, download, setText } from "./dom.js";
import { lattice } from "./lattice.js";
import { createSwarm } from "./swarm.js";

/** @typedef {import("./lattice.js").Site} Site */

/**
 * Starts from the sites that a swarm is on.
 * @param {import("./picture.js").Subject} start
 * @param {import("./stage.js").Stage} stage
 * @param {() => void} changed
 */
export function createEditor(start, stage, changed) {
  const grid = lattice(start.run.space);
  const run = { ...start.run, states: ["seed", "amoebot"], pointers: [] };
  /** @type {Map<string, Site>} */
  const sites = new Map(start.swarm.spots().map(grid.nearest).map((site) => [String(site), site]));
  let cursor = grid.nearest(start.swarm.figures[start.run.seedAmoebot ?? 0].body.head);
  let [seed, isErasing] = [String(cursor), false];
  /** @type {import("./picture.js").Subject} */
  const subject = { run, swarm: createSwarm() };

  function isConnected() {
    const reached = new Set([seed]);
    for (const key of reached) {
      const site = sites.get(key);
      if (site) grid.around(site).map(String).filter((next) => sites.has(next)).forEach((next) => reached.add(next));
    }
    return reached.size >= sites.size;
  }

  function refresh() {
    if (!sites.has(seed)) [seed] = sites.keys();
    subject.swarm = createSwarm();
    subject.swarm.update([...sites].map(([key, site], id) => (
      { id, head: grid.spot(site), state: key === seed ? 0 : 1, pointers: [] }
    )));
    subject.cursor = grid.spot(cursor);
    const pieces = isConnected() ? "" : ", not connected";
    setText("drawing-state", `${sites.size} amoebot${sites.size === 1 ? "" : "s"}${pieces}; cursor at (${cursor})`);
    control("save-drawing").disabled = sites.size === 0;
    changed();
  }

  /** @type {(site: Site, isFirst: boolean, isSeed?: boolean) => void} */
  function paint(site, isFirst, isSeed = control("place-seed").checked) {
    const key = String(site);
    if (isFirst) isErasing = sites.has(key) && !isSeed;
    else if (key === String(cursor)) return;
    if (isErasing) sites.delete(key);
    else sites.set(key, site);
    if (isSeed) [seed, control("place-seed").checked] = [key, false];
    cursor = site;
    refresh();
  }

  /** @type {(right: number, up: number) => () => void} */
  const moveCursor = (right, up) => () => {
    cursor = [cursor[0] + right, cursor[1] + up];
    const [x, y] = grid.spot(cursor);
    if (!shows(stage.camera(), [x, y], -50)) stage.move({ ...stage.camera(), x, y });
    refresh();
  };

  byId("clear-drawing").onclick = () => {
    sites.clear();
    refresh();
  };
  byId("save-drawing").onclick = () => {
    const rows = [...sites.keys()].map((key) => `${key},${key === seed ? "seed" : ""}\n`);
    download("layout.csv", `x,y,role\n${rows.join("")}`);
  };
  /** @type {import("./gestures.js").Tool} */
  const tool = {
    stroke: (place, isFirst) => paint(grid.nearest(place), isFirst),
    keys: {
      arrowleft: moveCursor(-1, 0),
      arrowright: moveCursor(1, 0),
      arrowup: moveCursor(0, 1),
      arrowdown: moveCursor(0, -1),
      " ": () => paint(cursor, true),
      s: () => paint(cursor, true, true),
    },
  };
  return { subject, tool, refresh };
}
