// The text beside the swarm: counters, the inspector and the legend.

import { byId, duration, element, grouped } from "./dom.js";
import { svgPen } from "./pens.js";
import { drawSample, legend, sampleWidth } from "./picture.js";
import { theme } from "./theme.js";

/** @type {(name: string, value: string) => HTMLElement[]} */
const row = (name, value) => [element("dt", name), element("dd", value)];

/** @param {import("./api.js").Frame} frame */
export function showCounters({ counters, us }) {
  const rows = Object.entries(counters).flatMap(([name, count]) => {
    const [term, value] = row(name.replace("_actions", ""), grouped(count));
    return [term, Object.assign(value, { id: `count-${name}` })];
  });
  byId("counters").replaceChildren(...rows, ...row("time", duration(us)));
}

/** @param {import("./api.js").Inspected | null} amoebot */
export function showInspector(amoebot) {
  if (!amoebot) {
    const hint = element("p", "Click one for its memory, ports and last operations.");
    byId("inspector").replaceChildren(Object.assign(hint, { className: "hint" }));
    return;
  }
  const { head, tail, direction, chirality, activity, memory, ports, operations } = amoebot;
  const neighbours = ports.flatMap(({ neighbour: id }, label) => (id === null ? [] : `${label}:\u00a0#${id}`));
  const calls = operations.map(([call, result]) => element("li", `${call} ${result === null ? "…" : `: ${result}`}`));
  byId("inspector").replaceChildren(
    element(
      "dl",
      ...row("now", activity),
      ...(tail ? [...row("head", head), ...row("tail", tail)] : row("site", head)),
      ...row("orientation", `direction ${direction}, ${chirality}`),
      ...row("ports", neighbours.join(", ") || "no neighbours"),
    ),
    element("h3", "Memory"),
    element("dl", ...memory.flatMap(([name, value]) => row(name, value))),
    element("h3", "Last operations (→ is its own direction)"),
    element("ol", ...calls),
  );
}

/** Entries stay once they have been seen, so that the legend does not jump about. */
const marksSeen = new Map();

/** @param {import("./picture.js").Subject} subject */
export function showLegend(subject) {
  const entries = legend(subject);
  const fixed = entries.splice(0, subject.run.states.length + subject.run.pointers.length);
  entries.forEach((entry) => marksSeen.set(entry.text, entry));
  byId("legend").replaceChildren(...[...fixed, ...(subject.cursor ? [] : marksSeen.values())].map(({ text, body }) => {
    const pen = svgPen(sampleWidth(body) - 1, 26);
    drawSample(pen, theme(), subject.run, body, 13, 13);
    return element("li", pen.svg, text);
  }));
}
