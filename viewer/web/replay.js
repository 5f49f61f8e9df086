// Moves about in a run that has ended.

import { getDiagram, getFrame } from "./api.js";
import { COLUMN, MARGINS, drawDiagram } from "./diagram.js";
import { byId, control, download, element, grouped, oneAtATime, setText, sleep } from "./dom.js";
import { LIGHT, theme } from "./theme.js";

const MAX_LANES = 12;
const LEAST_COLUMNS = 20;
const SHORTEST_TICK_MS = 50;

/**
 * @param {import("./main.js").Page} page
 * @param {number} length The number of events.
 */
export function startReplay(page, length) {
  const { run } = page;
  /** Steps pile up here while a request is under way. */
  let wish = { at: run.opening?.at ?? (run.watched ? length : 0), by: 0, unit: "event" };
  /** Counts starts and stops, so that it is odd while playing. */
  let plays = 0;
  const lanes = createLanes(page);

  /**
   * Keeps the steps that have been asked for meanwhile, unless another seek has replaced them all.
   * @type {(asked: typeof wish, at: number) => void}
   */
  function arrive(asked, at) {
    if (wish.at !== asked.at) return;
    wish = { ...wish, at, by: wish.by - (wish.unit === asked.unit ? asked.by : 0) };
    control("slider").value = String(at);
  }

  const load = oneAtATime(async () => {
    const asked = wish;
    const frame = await getFrame({ ...asked, since: page.frame?.at, inspect: page.selected });
    arrive(asked, frame.at);
    page.show(frame);
    const isLast = asked.unit === "failure" && asked.by > 0 && frame.at === asked.at;
    const caption = [frame.mark?.text, frame.caption].filter((text, i, all) => text && all.indexOf(text) === i);
    setText("caption", isLast ? "There is no later failure or violation." : caption.join(". "));
    setText("position", `${grouped(frame.at)} / ${grouped(length)}`);
    for (const line of byId("story").querySelectorAll("button")) {
      line.ariaCurrent = Number(line.value) === frame.at ? "step" : null;
    }
    if (asked.unit === "failure" && asked.by > 0 && frame.mark) lanes.include(frame.mark.amoebots);
    lanes.refresh();
  });
  /** @param {number} at */
  const seek = (at) => {
    wish = { at, by: 0, unit: "event" };
    load();
  };
  /** @type {(by: number, unit?: string) => void} */
  const step = (by, unit = control("unit").value) => {
    wish = { at: wish.at, by: by + (unit === wish.unit ? wish.by : 0), unit };
    load();
  };

  async function play() {
    const own = ++plays;
    setText("play", own % 2 === 1 ? "Pause" : "Play");
    if (own % 2 === 0) return;
    if (wish.at >= length) seek(0);
    while (plays === own && wish.at < length) {
      const speed = Number(control("speed").value);
      const tick = Math.max(1000 / speed, SHORTEST_TICK_MS);
      await sleep(tick);
      if (plays === own && wish.by === 0) step(Math.round(speed * tick / 1000));
    }
    if (plays === own) play();
  }

  control("slider").max = String(length);
  byId("slider").oninput = () => seek(control("slider").valueAsNumber);
  byId("back").onclick = page.keys[","] = () => step(-1);
  byId("forward").onclick = page.keys["."] = () => step(1);
  byId("play").onclick = page.keys[" "] = play;
  byId("next-failure").onclick = () => step(1, "failure");
  control("next-failure").disabled = run.marks.length === 0;
  byId("marks").replaceChildren(...run.marks.map((at) => {
    const tick = element("i");
    tick.style.left = `${100 * at / length}%`;
    return tick;
  }));
  byId("story-panel").hidden = run.story.length === 0;
  byId("story").replaceChildren(...run.story.map((text) => {
    const at = Number(/clock (\d+)\)?\.$/.exec(text)?.[1] ?? length);
    return element("li", Object.assign(element("button", text), { value: at, onclick: () => seek(at) }));
  }));
  if (page.samples.every(({ moves }) => moves === 0)) control("unit").value = "action";
  if (run.opening) control("unit").value = "event";
  lanes.include(run.opening?.amoebots ?? (page.selected === null ? [] : [page.selected]));
  page.showControls("replay");
  page.reload = () => {
    if (page.selected !== null) lanes.include([page.selected]);
    load();
  };
  load();
}

/**
 * The panel of the space-time diagram.
 * @param {import("./main.js").Page} page
 */
function createLanes(page) {
  const typed = () => (control("lanes").value.match(/\d+/g) ?? []).map(Number).filter((id) => id < page.run.amoebots);
  /** @type {import("./api.js").Diagram | null} */
  let diagram = null;

  const refresh = oneAtATime(async () => {
    const [lanes, at] = [[...new Set(typed())].slice(-MAX_LANES), page.frame?.at ?? 0];
    const columns = Math.max(Math.floor((byId("diagram").clientWidth - MARGINS) / COLUMN), LEAST_COLUMNS);
    const query = { amoebots: lanes.join(), at, columns, reads: control("reads").checked };
    diagram = lanes.length > 0 ? await getDiagram(query) : null;
    page.number(lanes);
    byId("diagram").replaceChildren(diagram ? drawDiagram(diagram, lanes, at, theme()) : "");
    control("save-diagram").disabled = !diagram;
  });
  byId("lanes").oninput = byId("reads").onchange = refresh;
  byId("save-diagram").onclick = () => {
    if (diagram) download("diagram.svg", drawDiagram(diagram, page.numbered, null, LIGHT));
  };
  addEventListener("resize", refresh);
  return {
    refresh,
    /**
     * Makes room by dropping the lanes that were added first.
     * @param {number[]} amoebots
     */
    include(amoebots) {
      const room = Math.max(typed().length, amoebots.length, 4);
      control("lanes").value = [...new Set([...typed(), ...amoebots])].slice(-room).join(", ");
    },
  };
}
