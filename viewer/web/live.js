// Follows and steers a run that is going on.

import { getFrame, getSamples, send } from "./api.js";
import { byId, control, report, setText, sleep } from "./dom.js";

const FRAME_MS = 70;
const SAMPLES_MS = 500;
/** @type {Record<string, string>} */
const STATUS = { running: "Running", pausing: "Pausing", paused: "Paused", ended: "Ended" };

/**
 * Ends when the run does.
 * @param {import("./main.js").Page} page
 */
export async function watch(page) {
  /** @param {string | object} command */
  const steer = (command) => send(command).then(() => setText("problem", ""), report);
  const toggle = () => steer(page.frame?.status === "running" ? "pause" : "resume");
  const release = () => steer({ release: page.selected });
  byId("pause").onclick = toggle;
  byId("release").onclick = release;
  byId("delay-form").onsubmit = (event) => {
    event.preventDefault();
    steer({ delay: control("delay").value });
  };
  Object.assign(page.keys, { " ": toggle, ".": release });
  page.showControls("live");

  let sampledAt = -Infinity;
  while (page.frame?.status !== "ended") {
    if (performance.now() > sampledAt + SAMPLES_MS) {
      Object.assign(page, { samples: await getSamples() });
      sampledAt = performance.now();
    }
    const frame = await getFrame({ since: page.frame?.at, inspect: page.selected });
    if (frame.delay !== page.frame?.delay) control("delay").value = frame.delay;
    page.show(frame);
    setText("status", STATUS[frame.status]);
    setText("pause", frame.status === "running" ? "Pause" : "Resume");
    setText("caption", frame.status === "paused" ? frame.caption ?? "" : "");
    control("release").disabled = frame.status === "running";
    await sleep(FRAME_MS + frame.bodies.length / 20);
  }
}
