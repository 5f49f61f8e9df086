// Draws a swarm as the paper does, and its legend.

import { UNIT, bounds, shows, toPlane, toScreen } from "./camera.js";
import { grouped } from "./dom.js";
import { lattice } from "./lattice.js";
import { barbs, cross, svgPen, textWidth } from "./pens.js";
import { createSwarm, poseAt } from "./swarm.js";
import { LIGHT, letterColour, stateColour } from "./theme.js";

/**
 * @typedef {import("./api.js").Run} Run
 * @typedef {import("./api.js").Body} Body
 * @typedef {import("./camera.js").Camera} Camera
 * @typedef {import("./pens.js").Pen} Pen
 * @typedef {import("./theme.js").Theme} Theme
 * @typedef {object} Subject
 * @property {Run} run
 * @property {import("./swarm.js").Swarm} swarm
 * @property {import("./api.js").Inspected | null} [inspected]
 * @property {number[]} [numbered] The amoebots that show their numbers.
 * @property {import("./api.js").Spot} [cursor]
 */

/** Pixels between sites from which details, and then letters, can be made out. */
const DETAILED = 13;
const LETTERED = 34;

/** @type {(pen: Pen, camera: Camera, theme: Theme, subject: Subject, now: number) => void} */
export function drawPicture(pen, camera, theme, subject, now) {
  const { run, inspected, cursor, swarm, numbered = [] } = subject;
  const unit = camera.scale * UNIT;
  if (run.space === "graph") {
    const ends = run.edges.flatMap((edge) => edge.flatMap((end) => toScreen(camera, ...end)));
    pen.lines(ends, { stroke: theme.edge, width: 0.7 });
    pen.discs(ends, 0.05 * unit, { fill: theme.edge });
  } else if (unit >= DETAILED) {
    pen.lines(lattice(run.space).lines(camera), { stroke: theme.lattice });
  }
  drawBodies(pen, camera, theme, subject, now);
  const ring = { stroke: theme.accent, width: 2.5 };
  const lettering = { fill: theme.accent, size: 12, anchor: /** @type {const} */ ("middle"), halo: theme.paper };
  for (const figure of unit >= LETTERED ? numbered.flatMap((id) => swarm.figures[id] ?? []) : []) {
    const [x, y] = toScreen(camera, ...figure.body.head);
    const style = { ...lettering, fill: theme.ink };
    if (figure.body.id !== inspected?.id) pen.text(x, y - 0.42 * unit - 3, `#${figure.body.id}`, style);
  }
  if (cursor) pen.discs(toScreen(camera, ...cursor), 0.42 * unit, { ...ring, dash: [3, 6] });
  if (!inspected) return;
  const { head, tail = head } = swarm.figures[inspected.id].body;
  pen.discs([head, tail].flatMap((end) => toScreen(camera, ...end)), Math.max(0.36 * unit, 6), ring);
  for (const [label, { from, to }] of unit >= LETTERED ? inspected.ports.entries() : []) {
    const [x, y] = [to[0] - from[0], to[1] - from[1]];
    const reach = 0.54 * UNIT / Math.hypot(x, y);
    pen.text(...toScreen(camera, from[0] + x * reach, from[1] + y * reach), String(label), lettering);
  }
}

/** @type {(pen: Pen, camera: Camera, theme: Theme, subject: Subject, now: number) => void} */
function drawBodies(pen, camera, theme, { run, swarm }, now) {
  const unit = camera.scale * UNIT;
  const isDetailed = unit >= DETAILED;
  const radius = Math.max((isDetailed ? 0.26 : 0.44) * unit, 0.6);
  /** @type {(count: number) => number[][]} */
  const lists = (count) => Array.from({ length: count }, () => []);
  const [bonds, locks, acting, collisions, crashes, shafts] = lists(6);
  const [heads, tails, pointers] = [run.states.length + 1, run.states.length + 1, run.pointers.length].map(lists);
  for (const figure of swarm.figures) {
    const { body } = figure;
    if (!shows(camera, body.head, 3 * UNIT)) continue;
    const pose = poseAt(figure, now);
    const [[x, y], tail] = [toScreen(camera, pose[0], pose[1]), toScreen(camera, pose[2], pose[3])];
    const colour = body.state ?? run.states.length;
    heads[colour].push(x, y);
    if (x !== tail[0] || y !== tail[1]) {
      bonds.push(x, y, ...tail);
      tails[colour].push(...tail);
    }
    if (body.crashed) crashes.push(...cross(x, y, 0.9 * radius));
    if (body.collided) collisions.push(...cross(...toScreen(camera, ...beside(body.head, body.collided)), 0.1 * unit));
    if (!isDetailed) continue;
    if (body.locked) locks.push(x, y);
    if (body.acting) acting.push(x, y);
    body.pointers.forEach((target, index) => {
      if (!target) return;
      const angle = Math.atan2(target[1] - body.head[1], target[0] - body.head[0]);
      const [tipX, tipY] = [x + 0.46 * unit * Math.cos(angle), y + 0.46 * unit * Math.sin(angle)];
      shafts.push(x, y, tipX, tipY);
      pointers[index].push(...(index % 2 === 0 ? barbs(x, y, tipX, tipY, 0.13 * unit) : [tipX, tipY]));
    });
  }
  const line = { stroke: theme.ink, width: Math.max(0.03 * unit, 0.8) };
  const outline = isDetailed ? line : {};
  pen.lines(bonds, { stroke: theme.ink, width: (isDetailed ? 0.16 : 0.4) * unit });
  pen.lines(shafts, line);
  pointers.forEach((tips, index) => {
    if (index % 2 === 0) pen.lines(tips, line);
    else pen.discs(tips, 0.055 * unit, { ...line, fill: index === 1 ? theme.paper : theme.ink });
  });
  pen.discs(locks, 0.35 * unit, { ...line, dash: [0.04 * unit, 0.075 * unit] });
  heads.forEach((centres, index) => {
    const fill = stateColour(index < run.states.length ? index : undefined);
    pen.discs(tails[index], 0.66 * radius, { ...outline, fill });
    pen.discs(centres, radius, { ...outline, fill });
  });
  pen.discs(acting, radius, { ...line, width: 0.08 * unit });
  pen.lines(crashes, { ...line, width: 2 * line.width });
  pen.lines(collisions, { stroke: theme.alarm, width: 2 * line.width });
  (unit >= LETTERED ? initials(run.states) : []).forEach((letters, state) => {
    const style = { fill: letterColour(state), size: 0.25 * unit, anchor: /** @type {const} */ ("middle") };
    for (let i = 0; i < heads[state].length; i += 2) pen.text(heads[state][i], heads[state][i + 1], letters, style);
  });
}

/** @type {(from: number[], to: number[]) => [number, number]} */
const beside = (from, to) => [(from[0] + to[0]) / 2, (from[1] + to[1]) / 2];

/**
 * One or two letters for each state, so that none is told by its colour alone.
 * @param {string[]} states
 */
function initials(states) {
  const letters = states.map((state) => [...state]);
  return letters.map((own) => {
    const isAlone = letters.every((other) => other === own || other[0] !== own[0]);
    return own.slice(0, isAlone ? 1 : 2).join("");
  });
}

/**
 * Each entry is an amoebot to draw, and what it means.
 * @type {(subject: Subject) => {text: string, body: Partial<Body>}[]}
 */
export function legend({ run, swarm }) {
  const census = run.states.map(() => 0);
  const seen = new Set();
  for (const { body } of swarm.figures) {
    if (body.state !== undefined) census[body.state]++;
    for (const name in body) seen.add(name);
  }
  /** @type {import("./api.js").Spot} */
  const next = [UNIT, 0];
  /** @type {(name: keyof Body, text: string, value: unknown) => {text: string, body: Partial<Body>}[]} */
  const ifSeen = (name, text, value) => (seen.has(name) ? [{ text, body: { [name]: value } }] : []);
  return [
    ...run.states.map((name, state) => ({ text: `${name} (${grouped(census[state])})`, body: { state } })),
    ...run.pointers.map((text, index) => ({ text, body: { pointers: [...Array(index).fill(null), next] } })),
    ...ifSeen("tail", "head and tail", [0.62 * UNIT, 0]),
    ...ifSeen("acting", "in an action", true),
    ...ifSeen("locked", "locked", true),
    ...ifSeen("collided", "collision", next),
    ...ifSeen("crashed", "crashed", true),
  ];
}

/**
 * Draws an entry's amoebot with its head at (x, y).
 * @type {(pen: Pen, theme: Theme, run: Run, body: Partial<Body>, x: number, y: number) => void}
 */
export function drawSample(pen, theme, run, body, x, y) {
  const swarm = createSwarm();
  swarm.update([{ id: 0, head: [0, 0], pointers: [], ...body }]);
  drawBodies(pen, { x: 0, y: 0, scale: LETTERED / UNIT, width: 2 * x, height: 2 * y }, theme, { run, swarm }, Infinity);
}

/** @param {Partial<Body>} body */
export const sampleWidth = (body) => (body.tail ? 43 : body.pointers || body.collided ? 37 : 27);

/**
 * What the camera shows of the swarm, cut to its size, with a legend below.
 * @type {(camera: Camera, subject: Subject, title: string) => SVGElement}
 */
export function exportPicture(camera, subject, title) {
  const extent = bounds([...subject.swarm.spots(), ...subject.run.edges.flat()]);
  const [first, last] = [toPlane(camera, 0, 0), toPlane(camera, camera.width, camera.height)];
  const [left, right] = [Math.max(first[0], extent.left - UNIT), Math.min(last[0], extent.right + UNIT)];
  const [top, bottom] = [Math.max(first[1], extent.top - UNIT), Math.min(last[1], extent.bottom + UNIT)];
  const width = Math.ceil(Math.max((right - left) * camera.scale, 420));
  const height = Math.ceil(Math.max((bottom - top) * camera.scale, 60));
  let [x, y] = [8, height + 20];
  const entries = legend(subject).map((entry) => {
    const room = sampleWidth(entry.body) + textWidth(entry.text, 13) + 12;
    if (x > 8 && x + room > width) [x, y] = [8, y + 27];
    x += room;
    return { ...entry, x: x - room, y };
  });
  const pen = svgPen(width, y + 18, title);
  pen.box(0, 0, width, height, { fill: LIGHT.paper });
  const cut = { ...camera, x: (left + right) / 2, y: (top + bottom) / 2, width, height };
  drawPicture(pen, cut, LIGHT, subject, Infinity);
  pen.box(0, height, width, y + 18 - height, { fill: LIGHT.paper });
  for (const { text, body, x, y } of entries) {
    drawSample(pen, LIGHT, subject.run, body, x + 13, y);
    pen.text(x + sampleWidth(body), y, text, { fill: LIGHT.ink, size: 13 });
  }
  return pen.svg;
}
