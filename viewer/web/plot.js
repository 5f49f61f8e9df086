// The states and the moves over time.

import { duration, grouped } from "./dom.js";
import { svgPen } from "./pens.js";
import { stateColour } from "./theme.js";

/** @typedef {import("./api.js").Sample} Sample */

const [WIDTH, LEFT, PANEL, GAP] = [300, 46, 62, 24];

/**
 * @param {import("./api.js").Run} run
 * @param {Sample[]} samples
 * @param {number} now The time to mark.
 * @param {import("./theme.js").Theme} theme
 */
export function drawPlot(run, samples, now, theme) {
  const last = samples[samples.length - 1];
  const states = run.states.map((name, state) => (
    { name, stroke: stateColour(state), values: samples.map(({ census }) => census[state]) }
  ));
  const moves = { name: "moves", stroke: theme.ink, values: samples.map((sample) => sample.moves) };
  const panels = [
    { title: "amoebots by state", most: run.amoebots, lines: states },
    { title: "moves", most: Math.max(last.moves, 1), lines: [moves] },
  ].filter(({ lines }) => lines.length > 0);
  const height = panels.length * (PANEL + GAP);
  const pen = svgPen(WIDTH, height + 18, "States and moves over time");
  /** @param {number} us */
  const x = (us) => LEFT + (WIDTH - LEFT - 2) * Math.min(us / Math.max(last.us, 1), 1);
  const small = { fill: theme.muted, size: 11 };
  panels.forEach(({ title, most, lines }, index) => {
    const [top, bottom] = [index * (PANEL + GAP) + GAP, (index + 1) * (PANEL + GAP)];
    pen.text(LEFT, top - 10, title, small);
    pen.text(LEFT - 5, top, most < 1e5 ? grouped(most) : `${Math.round(most / 1e3)}k`, { ...small, anchor: "end" });
    pen.text(LEFT - 5, bottom - 2, "0", { ...small, anchor: "end" });
    pen.lines([LEFT, top, LEFT, bottom, LEFT, bottom, WIDTH, bottom], { stroke: theme.edge });
    for (const { name, stroke, values } of lines) {
      const points = values.map((value, i) => [x(samples[i].us), bottom - PANEL * value / most]);
      pen.lines(points.slice(1).flatMap((point, i) => [...points[i], ...point]), { stroke, width: 1.8, title: name });
    }
    if (now < last.us) pen.lines([x(now), top, x(now), bottom], { stroke: theme.accent, dash: [2, 3] });
  });
  pen.text(LEFT, height + 10, "0", small);
  pen.text(WIDTH, height + 10, duration(last.us), { ...small, anchor: "end" });
  return pen.svg;
}
