// Small helpers for the document. Text only ever enters it as text.

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * A button, an input or a select.
 * @param {string} id
 */
export const control = (id) => /** @type {HTMLInputElement} */ (byId(id));

/**
 * @param {string} tag
 * @param {(Node | string)[]} children
 */
export function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

/**
 * Leaves equal text alone, so that a screen reader does not repeat it.
 * @param {string} id
 * @param {string} text
 */
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/**
 * @param {string} name
 * @param {string | SVGElement} content
 */
export function download(name, content) {
  const blob = typeof content === "string"
    ? new Blob([content], { type: "text/csv" })
    : new Blob([new XMLSerializer().serializeToString(content), "\n"], { type: "image/svg+xml" });
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  URL.revokeObjectURL(link.href);
}

/** @param {number} milliseconds */
export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** @param {number} number */
export const grouped = (number) => number.toLocaleString("en");

/** @param {number} micros */
export function duration(micros) {
  return micros < 1e6 ? `${+(micros / 1e3).toPrecision(3)} ms` : `${+(micros / 1e6).toPrecision(3)} s`;
}

/**
 * Wraps a request so that one is under way at a time, and the last wish is never lost.
 * @param {() => Promise<void>} request
 */
export function oneAtATime(request) {
  let [isBusy, isWanted] = [false, false];
  const finish = () => {
    isBusy = false;
    if (isWanted) start();
  };
  const start = () => {
    isWanted = isBusy;
    if (isBusy) return;
    isBusy = true;
    request().catch(report).then(finish);
  };
  return start;
}

/** @param {Error} error */
export const report = (error) => setText("problem", error.message);
