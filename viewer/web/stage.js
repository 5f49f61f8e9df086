// The canvas: its camera, and when it is painted.

import { UNIT, fitted, shows, toPlane, toScreen } from "./camera.js";
import { byId } from "./dom.js";
import { canvasPen } from "./pens.js";
import { drawPicture } from "./picture.js";
import { theme } from "./theme.js";

/** @typedef {import("./camera.js").Camera} Camera */
/** @typedef {import("./picture.js").Subject} Subject */

/** With more amoebots in view, a gesture slides the last painting about instead of making new ones. */
const CROWD = 600;
const GESTURE_ENDS_MS = 140;
/** A crowd is painted at most about once a second for each so many amoebots. */
const BODIES_A_SECOND = 60000;

/** @param {() => Subject | null} subject What to show. */
export function createStage(subject) {
  const canvas = /** @type {HTMLCanvasElement} */ (byId("canvas"));
  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d", { alpha: false }));
  // The observer below says nothing until the page is painted, which in a background tab is late.
  const { width, height } = byId("stage").getBoundingClientRect();
  /** @type {Camera} */
  let camera = { x: 0, y: 0, scale: 0.5, width, height };
  let painted = { camera, at: 0, bodies: 0 };
  let [movedAt, isRequested, isFollowing] = [0, false, true];

  /** @param {Subject} shown */
  const inView = (shown) => shown.swarm.figures.filter(({ body }) => shows(camera, body.head, UNIT)).length;

  function repaint() {
    if (!isRequested) requestAnimationFrame(paint);
    isRequested = true;
  }

  function paint() {
    const [shown, now] = [subject(), performance.now()];
    isRequested = false;
    const isBusy = now < movedAt + GESTURE_ENDS_MS || now < painted.at + 1000 * painted.bodies / BODIES_A_SECOND;
    if (painted.bodies > CROWD && isBusy) {
      const [x, y] = toScreen(camera, ...toPlane(painted.camera, 0, 0));
      canvas.style.transform = `translate(${x}px, ${y}px) scale(${camera.scale / painted.camera.scale})`;
      repaint();
      return;
    }
    const [width, height] = [camera.width, camera.height].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    canvas.style.transform = "";
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.fillStyle = theme().paper;
    context.fillRect(0, 0, width + 1, height + 1);
    if (!shown) return;
    drawPicture(canvasPen(context), camera, theme(), shown, now);
    painted = { camera, at: now, bodies: inView(shown) };
    if (shown.swarm.isGliding(now)) repaint();
  }

  /** Shows everything, and goes on doing so until the camera is moved by hand. */
  function fit() {
    const shown = subject();
    if (shown) camera = fitted(camera, [...shown.swarm.spots(), ...shown.run.edges.flat()]);
    isFollowing = true;
    repaint();
  }

  new ResizeObserver(([{ contentRect: { width, height } }]) => {
    camera = { ...camera, width, height };
    painted.bodies = 0;
    if (isFollowing) fit();
    paint();
  }).observe(byId("stage"));

  return {
    camera: () => camera,
    fit,
    repaint,
    /** @param {Camera} to */
    move(to) {
      [camera, movedAt, isFollowing] = [to, performance.now(), false];
      repaint();
    },
    /** The swarm has changed. The camera follows if it has left the view, or has shrunk to a part of it. */
    follow() {
      const spots = isFollowing ? subject()?.swarm.spots() ?? [] : [];
      const hasShrunk = spots.length > 0 && fitted(camera, spots).scale > 1.6 * camera.scale;
      if (hasShrunk || spots.some((spot) => !shows(camera, spot, -0.4 * UNIT))) fit();
      repaint();
    },
  };
}

/** @typedef {ReturnType<typeof createStage>} Stage */
