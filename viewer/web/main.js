// Puts the page together, and takes it from waiting through the live run to its replay.

import { getFrame, getLayout, getRun, getSamples } from "./api.js";
import { UNIT, shows } from "./camera.js";
import { byId, control, download, grouped, oneAtATime, report, setText, sleep } from "./dom.js";
import { createEditor } from "./editor.js";
import { listenToGestures } from "./gestures.js";
import { watch } from "./live.js";
import { showCounters, showInspector, showLegend } from "./panels.js";
import { exportPicture } from "./picture.js";
import { drawPlot } from "./plot.js";
import { startReplay } from "./replay.js";
import { createStage } from "./stage.js";
import { createSwarm } from "./swarm.js";
import { followTheme, theme } from "./theme.js";

/**
 * @typedef {import("./api.js").Run} Run
 * @typedef {import("./api.js").Frame} Frame
 * @typedef {object} Page What the live run and the replay work on.
 * @property {Run} run
 * @property {Frame | null} frame
 * @property {import("./api.js").Sample[]} samples
 * @property {number | null} selected
 * @property {number[]} numbered
 * @property {Record<string, () => void>} keys
 * @property {() => void} reload Asks for the current frame again.
 * @property {(frame: Frame) => void} show
 * @property {(amoebots: number[]) => void} number
 * @property {(controls: string) => void} showControls
 */

/** @type {Record<string, string>} */
const ENGINES = { run: "real processes", sim: "simulated", atomic: "atomic actions" };

/** @type {(run: Run) => Page} */
function createPage(run) {
  const swarm = createSwarm();
  /** @type {ReturnType<typeof createEditor> | null} */
  let editor = null;
  let controls = "";
  const subject = () => (
    editor?.subject ?? { run: page.run, swarm, inspected: page.frame?.inspected, numbered: page.numbered }
  );
  const stage = createStage(subject);

  function redraw() {
    showLegend(subject());
    stage.repaint();
    if (!page.frame) return;
    showCounters(page.frame);
    showInspector(page.frame.inspected);
    if (page.samples.length > 0) byId("plot").replaceChildren(drawPlot(page.run, page.samples, page.frame.us, theme()));
  }

  /** @param {number | null} id */
  function select(id) {
    page.selected = id !== null && swarm.figures[id] ? id : null;
    if (id === page.selected) control("selected").value = String(id ?? "");
    const [x, y] = swarm.figures[page.selected ?? -1]?.body.head ?? [stage.camera().x, stage.camera().y];
    if (!shows(stage.camera(), [x, y], 0)) stage.move({ ...stage.camera(), x, y });
    page.reload();
  }

  /** @type {Page} */
  const page = {
    run,
    frame: null,
    samples: [],
    selected: null,
    numbered: [],
    keys: {
      n: () => select(((page.selected ?? -1) + 1) % run.amoebots),
      p: () => select(((page.selected ?? 0) + run.amoebots - 1) % run.amoebots),
      escape: () => select(null),
    },
    reload() {},
    show(frame) {
      const before = page.frame;
      page.frame = frame;
      if (frame.at === before?.at && frame.inspected?.id === before.inspected?.id) return;
      swarm.update(frame.bodies);
      if (!before) stage.fit();
      else if (!editor) stage.follow();
      redraw();
    },
    number(amoebots) {
      if (String(amoebots) !== String(page.numbered)) stage.repaint();
      page.numbered = amoebots;
    },
    showControls(chosen) {
      controls = chosen;
      for (const id of ["live", "replay", "editor"]) byId(id).hidden = id !== (editor ? "editor" : controls);
      byId("diagram-panel").hidden = byId("replay").hidden;
      for (const id of ["amoebot-panel", "run-panel", "caption", "draw", "save-layout"]) byId(id).hidden = !!editor;
      redraw();
    },
  };

  /** @param {import("./api.js").Spot} place */
  const tap = (place) => select(swarm.nearest(place, Math.max(UNIT / 2, 10 / stage.camera().scale)));
  listenToGestures(stage, () => editor?.tool ?? { tap, keys: page.keys });
  followTheme(() => {
    redraw();
    page.reload();
  });
  control("selected").max = String(run.amoebots - 1);
  byId("selected").oninput = () => select(control("selected").value === "" ? null : control("selected").valueAsNumber);
  byId("save-picture").onclick = () => download("swarm.svg", exportPicture(stage.camera(), subject(), document.title));
  byId("save-layout").onclick = () => getLayout(page.frame?.at).then((text) => download("layout.csv", text), report);
  control("draw").disabled = run.space === "graph";
  byId("draw").onclick = () => {
    editor = createEditor(subject(), stage, redraw);
    editor.refresh();
    page.showControls(controls);
    stage.move({ ...stage.camera(), scale: Math.min(stage.camera().scale, 0.48) });
    byId("stage").focus();
  };
  byId("stop-drawing").onclick = () => {
    editor = null;
    page.showControls(controls);
    stage.fit();
    byId("draw").focus();
  };
  return page;
}

async function main() {
  followTheme(() => {});
  let run = await getRun();
  for (; !run; run = await getRun()) {
    setText("status", "Waiting for the amoebots to join");
    await sleep(250);
  }
  const size = `${grouped(run.amoebots)} amoebot${run.amoebots === 1 ? "" : "s"}`;
  document.title = `${run.algorithm}, ${size}, seed ${run.seed}`;
  setText("title", run.algorithm);
  setText("subtitle", `${size} · seed ${run.seed} · ${ENGINES[run.engine]}`);
  const page = createPage(run);
  const wasLive = run.live;
  if (wasLive) await watch(page);
  const [ended, samples] = [(wasLive && await getRun()) || run, await getSamples()];
  Object.assign(page, { run: ended, samples });
  setText("status", wasLive ? "Ended" : "Replay");
  setText("verdict", ended.verdict ?? "The trace stops before the run does.");
  if (ended.length) {
    startReplay(page, ended.length);
    return;
  }
  const reload = async () => page.show(await getFrame({ since: page.frame?.at, inspect: page.selected }));
  Object.assign(page, { reload: oneAtATime(reload) });
  page.show(await getFrame({}));
  page.showControls("");
  if (ended.length === null) setText("caption", "This run was too long to keep. For a replay, record it with --trace.");
  else byId("draw").click();
}

main().catch((error) => {
  setText("status", "Disconnected");
  report(error);
});
