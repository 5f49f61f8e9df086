// Light and dark colours. Exported pictures are always light.

import { byId } from "./dom.js";

/** Okabe and Ito's palette, which readers with any common colour blindness can tell apart. */
const STATES = ["#d55e00", "#bbbbbb", "#56b4e9", "#e69f00", "#0072b2", "#cc79a7", "#009e73", "#f0e442"];
const DARK_STATES = ["#d55e00", "#0072b2", "#009e73", "#777777"];

export const LIGHT = {
  paper: "#ffffff", panel: "#f6f7f9", ink: "#1b1f24", muted: "#59626d", edge: "#8a929c", rule: "#d9dde3",
  lattice: "#dfe2e7", accent: "#0067a3", alarm: "#b94700",
};
/** @typedef {typeof LIGHT} Theme */
/** @type {Theme} */
const DARK = {
  paper: "#14171c", panel: "#1c2027", ink: "#e8ebef", muted: "#a2abb6", edge: "#6b7480", rule: "#333a44",
  lattice: "#2d333c", accent: "#6cbef0", alarm: "#ff9a52",
};

let current = LIGHT;
export const theme = () => current;

/** @param {number | undefined} state */
export const stateColour = (state) => (state === undefined ? "#777777" : STATES[state % STATES.length]);

/** @param {number | undefined} state */
export const letterColour = (state) => (DARK_STATES.includes(stateColour(state)) ? "#ffffff" : "#000000");

/**
 * Follows the system's choice, and the button.
 * @param {() => void} redraw
 */
export function followTheme(redraw) {
  const prefersDark = matchMedia("(prefers-color-scheme: dark)");
  /** @param {boolean} isDark */
  const apply = (isDark) => {
    current = isDark ? DARK : LIGHT;
    const { style } = document.documentElement;
    Object.entries(current).forEach(([name, colour]) => style.setProperty(`--${name}`, colour));
    style.setProperty("color-scheme", isDark ? "dark" : "light");
    byId("theme").textContent = isDark ? "Light" : "Dark";
    redraw();
  };
  prefersDark.onchange = () => apply(prefersDark.matches);
  byId("theme").onclick = () => apply(current === LIGHT);
  apply(prefersDark.matches);
}
