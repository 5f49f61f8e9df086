// One way to draw on a canvas and into SVG, so that an export is the picture on the screen.

/**
 * @typedef {{fill?: string, stroke?: string, width?: number, dash?: number[], title?: string}} Style
 * @typedef {{fill: string, size: number, anchor?: "start" | "middle" | "end", halo?: string}} Lettering
 * @typedef {object} Pen
 * @property {(centres: number[], radius: number, style: Style) => void} discs Takes x, y, x, y and so on.
 * @property {(ends: number[], style: Style) => void} lines Takes x1, y1, x2, y2 for each.
 * @property {(x: number, y: number, text: string, style: Lettering) => void} text Centred on y.
 */

const FONT = "system-ui, sans-serif";
/** Below this radius a square looks the same, and is far quicker. */
const SPECK = 1.6;

/**
 * @param {CanvasRenderingContext2D} context
 * @returns {Pen}
 */
export function canvasPen(context) {
  /** @param {Style} style */
  const take = ({ fill = "", stroke = "", width = 1, dash = [] }) => {
    Object.assign(context, { fillStyle: fill, strokeStyle: stroke, lineWidth: width, lineCap: "round" });
    context.setLineDash(dash);
  };
  return {
    discs(centres, radius, style) {
      take(style);
      for (let i = 0; i < centres.length; i += 2) {
        if (radius < SPECK && style.fill) {
          context.fillRect(centres[i] - radius, centres[i + 1] - radius, 2 * radius, 2 * radius);
          continue;
        }
        context.beginPath();
        context.arc(centres[i], centres[i + 1], radius, 0, 2 * Math.PI);
        if (style.fill) context.fill();
        if (style.stroke) context.stroke();
      }
    },
    lines(ends, style) {
      take(style);
      for (let i = 0; i < ends.length; i += 4) {
        context.beginPath();
        context.moveTo(ends[i], ends[i + 1]);
        context.lineTo(ends[i + 2], ends[i + 3]);
        context.stroke();
      }
    },
    text(x, y, text, { fill, size, anchor = "start", halo }) {
      take({ fill, stroke: halo, width: 3 });
      const textAlign = anchor === "middle" ? "center" : anchor;
      Object.assign(context, { font: `${size}px ${FONT}`, textAlign, lineJoin: "round" });
      if (halo) context.strokeText(text, x, y + 0.35 * size);
      context.fillText(text, x, y + 0.35 * size);
    },
  };
}

/**
 * @param {string} tag
 * @param {Record<string, string | number | undefined>} attributes
 * @param {string} [text]
 */
function node(tag, attributes, text) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined) made.setAttribute(name, String(typeof value === "number" ? round(value) : value));
  }
  // XML cannot hold control characters at all.
  if (text) made.textContent = text.replace(/[\p{Cc}\ufffe\uffff]/gu, "\ufffd");
  return made;
}

/** @param {number} number */
const round = (number) => Math.round(number * 10) / 10;

/**
 * @param {number} width
 * @param {number} height
 * @param {string} [title] Without one, the picture is only a decoration.
 */
export function svgPen(width, height, title) {
  const role = title ? { role: "img" } : { "aria-hidden": "true" };
  const svg = node("svg", { width, height, viewBox: `0 0 ${width} ${height}`, "font-family": FONT, ...role });
  if (title) svg.append(node("title", {}, title));
  /**
   * @param {string} tag
   * @param {Record<string, string | number>} shape
   * @param {Style} style
   */
  const add = (tag, shape, { fill = "none", stroke, width, dash, title }) => {
    const line = stroke && { "stroke-width": width, "stroke-dasharray": dash?.join(" "), "stroke-linecap": "round" };
    const added = svg.appendChild(node(tag, { ...shape, fill, stroke, ...line }));
    if (title) added.append(node("title", {}, title));
    return added;
  };
  /** @type {Pen} */
  const pen = {
    discs(centres, r, style) {
      if (centres.length === 0) return;
      const group = add("g", {}, style);
      for (let i = 0; i < centres.length; i += 2) {
        group.append(node("circle", { cx: centres[i], cy: centres[i + 1], r }));
      }
    },
    lines(ends, style) {
      if (ends.length > 0) add("path", { d: ends.map((end, i) => "M L "[i % 4] + round(end)).join("") }, style);
    },
    text(x, y, text, { fill, size, anchor, halo }) {
      const outline = halo && { stroke: halo, "stroke-width": 3, "stroke-linejoin": "round", "paint-order": "stroke" };
      const place = { x, y: y + 0.35 * size, "text-anchor": anchor };
      svg.append(node("text", { ...place, fill, "font-size": size, ...outline }, text));
    },
  };
  /** @type {(x: number, y: number, width: number, height: number, style: Style, rx?: number) => void} */
  const box = (x, y, width, height, style, rx = 0) => void add("rect", { x, y, width, height, rx }, style);
  return { ...pen, box, svg };
}

/**
 * The lines of an arrowhead at (x, y), on a shaft from (fromX, fromY).
 * @type {(fromX: number, fromY: number, x: number, y: number, size: number) => number[]}
 */
export function barbs(fromX, fromY, x, y, size) {
  const back = Math.atan2(fromY - y, fromX - x);
  return [back - 0.5, back + 0.5].flatMap((angle) => [x, y, x + size * Math.cos(angle), y + size * Math.sin(angle)]);
}

/** @type {(x: number, y: number, size: number) => number[]} */
export const cross = (x, y, size) => [x - size, y - size, x + size, y + size, x - size, y + size, x + size, y - size];

/**
 * About how wide a text is, since SVG cannot be measured before it is shown.
 * @type {(text: string, size: number) => number}
 */
export const textWidth = (text, size) => 0.58 * size * text.length;
