// Draws the space-time diagram: a lane for each amoebot, and a column for each event in logical order.

import { barbs, cross, svgPen, textWidth } from "./pens.js";

/**
 * @typedef {import("./api.js").Diagram} Diagram
 * @typedef {import("./theme.js").Theme} Theme
 * @typedef {{pen: ReturnType<typeof svgPen>, theme: Theme, lanes: number[], x: (at: number) => number,
 *   y: (id: number) => number, label: (x: number, y: number, text: string, fill: string) => void}} Sheet
 */

const [LEFT, TOP, LANE, BAR, SIZE] = [44, 44, 72, 16, 11];
export const COLUMN = 11;
export const MARGINS = LEFT + 30;

/** @type {(theme: Theme) => Record<string, import("./pens.js").Style & {stroke: string}>} */
const arrowStyles = (theme) => ({
  read: { stroke: theme.edge, width: 1 },
  wake: { stroke: theme.edge, width: 1.2, dash: [1, 4] },
  write: { stroke: theme.accent, width: 2 },
  handover: { stroke: theme.alarm, width: 2, dash: [9, 4] },
  lock: { stroke: "#cc79a7", width: 1.4, dash: [4, 3] },
});

/** @type {(diagram: Diagram, lanes: number[], at: number | null, theme: Theme) => SVGElement} */
export function drawDiagram(diagram, lanes, at, theme) {
  const { columns } = diagram;
  const [width, bottom] = [Math.max(MARGINS + COLUMN * columns.length, 340), TOP + LANE * (lanes.length - 1) + 38];
  const height = bottom + (width < 640 ? 42 : 24);
  const pen = svgPen(width, height, `Space-time diagram of amoebots ${lanes.join(", ")}`);
  /** @type {number[][]} */
  const taken = [];
  /** @type {Sheet} */
  const sheet = {
    pen,
    theme,
    lanes,
    x: (position) => LEFT + COLUMN * (columns.filter((column) => column <= position).length - 0.5
      + Number(position > columns[columns.length - 1])),
    y: (id) => TOP + LANE * lanes.indexOf(id),
    // A label that finds no room is left to its tooltip.
    label(x, y, text, fill) {
      const short = text.length > 40 ? `${text.slice(0, 39)}…` : text;
      const half = textWidth(short, SIZE) / 2;
      const middle = Math.min(Math.max(x, LEFT + half), width - half);
      const row = [y, y - SIZE - 1].find((row) => taken.every(([left, right, other]) => (
        Math.abs(other - row) > SIZE || right < middle - half || left > middle + half
      )));
      if (row === undefined) return;
      taken.push([middle - half, middle + half, row]);
      pen.text(middle, row, short, { fill, size: SIZE, anchor: "middle", halo: theme.paper });
    },
  };
  pen.box(0, 0, width, height, { fill: theme.paper });
  for (const id of lanes) {
    pen.lines([LEFT - 6, sheet.y(id), width - 4, sheet.y(id)], { stroke: theme.rule });
    pen.text(LEFT - 10, sheet.y(id), `#${id}`, { fill: theme.ink, size: 12, anchor: "end" });
  }
  if (at !== null && columns.length > 0) {
    const x = sheet.x(Math.min(at, columns[columns.length - 1])) + COLUMN / 2;
    pen.lines([x, 6, x, bottom - 8], { stroke: theme.accent, dash: [2, 3] });
  }
  diagram.bars.forEach((bar) => drawBar(sheet, bar));
  const labels = diagram.arrows.map((arrow) => drawArrow(sheet, arrow));
  for (const { amoebot, at, text } of diagram.notes) {
    pen.discs([sheet.x(at), sheet.y(amoebot) - BAR / 2], 3, { fill: theme.ink, title: `${text} (event ${at})` });
    sheet.label(sheet.x(at), sheet.y(amoebot) - BAR - 2, text, theme.ink);
  }
  labels.forEach((label) => label());
  drawKey(sheet, bottom + 8, width, columns);
  return pen.svg;
}

/** @type {(sheet: Sheet, bar: import("./api.js").Bar) => void} */
function drawBar({ pen, theme, x, y }, { amoebot, start, end, action, failed }) {
  const [left, width, half] = [x(start), x(end) - x(start), action === null ? BAR / 5 : BAR / 2];
  const style = action === null
    ? { fill: theme.lattice, stroke: theme.edge, width: 0.6, title: "guards" }
    : { fill: failed ? "#e69f00" : "#a9d8f4", stroke: theme.ink, width: 0.8, title: action };
  pen.box(left, y(amoebot) - half, width, 2 * half, style, 2);
  const fitting = [...action ?? ""].slice(0, Math.floor((width - 2) / textWidth("m", SIZE))).join("");
  if (fitting) pen.text(left + 3, y(amoebot), fitting, { fill: "#000000", size: SIZE });
}

/**
 * Gives a function that draws its label, which has to go on top of all arrows.
 * @type {(sheet: Sheet, arrow: import("./api.js").Arrow) => () => void}
 */
function drawArrow({ pen, theme, lanes, x, y, label }, { from, to, start, end, kind, text, flushed }) {
  const down = lanes.includes(to) ? Math.sign(y(to) - y(from)) : 1;
  const [startX, startY, endX] = [x(start), y(from) + down * BAR / 2, x(end)];
  const endY = flushed ? y(from) + down * 0.45 * LANE : y(to) - down * BAR / 2;
  const style = { ...arrowStyles(theme)[kind], title: `${text} to #${to}${flushed ? ", flushed" : ""}` };
  pen.lines([startX, startY, endX, endY], style);
  if (flushed) pen.lines(cross(endX, endY, 5), { stroke: theme.alarm, width: 2.2, title: style.title });
  else pen.lines(barbs(startX, startY, endX, endY, 6), { ...style, dash: undefined });
  return () => {
    const labelY = Math.min(y(from), y(from) + down * LANE) + BAR + 4;
    const labelX = startX + (endX - startX) * Math.min(Math.abs((labelY - startY) / (endY - startY)), 1);
    if (!flushed && (kind === "write" || kind === "handover")) label(labelX, labelY + SIZE, text, style.stroke);
  };
}

/** @type {(sheet: Sheet, y: number, width: number, columns: number[]) => void} */
function drawKey({ pen, theme }, y, width, columns) {
  let x = 12;
  /** @param {string} text */
  const name = (text) => {
    pen.text(x + 24, y, text, { fill: theme.muted, size: SIZE });
    x += 36 + textWidth(text, SIZE);
    if (x > width - 70) [x, y] = [12, y + 18];
  };
  for (const [kind, style] of Object.entries(arrowStyles(theme))) {
    pen.lines([x, y, x + 20, y], style);
    name(kind);
  }
  pen.lines(cross(x + 14, y, 4), { stroke: theme.alarm, width: 2.2 });
  name("flushed");
  x -= 24;
  name(columns.length > 0 ? `events ${columns[0]} to ${columns[columns.length - 1]}` : "no events");
}
