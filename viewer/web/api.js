// The server's endpoints, and the shapes of their answers.

/** @typedef {[number, number]} Spot In hundredths of the distance between sites, with y downwards. */
/**
 * @typedef {{id: number, head: Spot, tail?: Spot, state?: number, pointers: (Spot | null)[], entering?: Spot,
 *   leaving?: Spot, collided?: Spot, locked?: boolean, acting?: boolean, crashed?: boolean}} Body
 * @typedef {{at: number, text: string, amoebots: number[]}} Mark
 * @typedef {{algorithm: string, amoebots: number, seed: string, seedAmoebot: number | null, engine: string,
 *   space: string, edges: [Spot, Spot][], states: string[], pointers: string[], live: boolean, watched: boolean,
 *   length: number | null, marks: number[], verdict: string | null, opening: Mark | null, story: string[]}} Run
 * @typedef {{from: Spot, to: Spot, neighbour: number | null}} Port
 * @typedef {{id: number, head: string, tail: string | null, direction: number, chirality: string, activity: string,
 *   memory: [string, string][], ports: Port[], operations: [string, string | null][]}} Inspected
 * @typedef {{at: number, us: number, status: string, delay: string, counters: Record<string, number>,
 *   census: number[], bodies: Body[], caption: string | null, mark: Mark | null, inspected: Inspected | null}} Frame
 * @typedef {{at: number, us: number, moves: number, census: number[]}} Sample
 * @typedef {{amoebot: number, start: number, end: number, action: string | null, failed: boolean}} Bar
 * @typedef {{from: number, to: number, start: number, end: number, kind: string, text: string,
 *   flushed: boolean}} Arrow
 * @typedef {{amoebot: number, at: number, text: string}} Note
 * @typedef {{columns: number[], bars: Bar[], arrows: Arrow[], notes: Note[]}} Diagram
 * @typedef {Record<string, string | number | boolean | null | undefined>} Query
 */

/**
 * @param {string} path
 * @param {RequestInit} [options]
 */
async function request(path, options) {
  const response = await fetch(`api/${path}`, options).catch(() => {
    throw new Error("The server has gone. What is shown is the last that it sent.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/**
 * @param {string} path
 * @param {Query} query
 */
function get(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== null && value !== undefined);
  return request(`${path}?${new URLSearchParams(given.map(([name, value]) => [name, String(value)]))}`);
}

/** @type {() => Promise<Run | null>} */
export const getRun = async () => (await get("run")).json();
/** @type {(query: Query) => Promise<Frame>} */
export const getFrame = async (query) => (await get("frame", query)).json();
/** @type {() => Promise<Sample[]>} */
export const getSamples = async () => (await get("samples")).json();
/** @type {(query: Query) => Promise<Diagram>} */
export const getDiagram = async (query) => (await get("diagram", query)).json();
/** @type {(at: number | undefined) => Promise<string>} */
export const getLayout = async (at) => (await get("layout", { at })).text();

/** @param {string | object} command */
export async function send(command) {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  const { error } = await (await request("control", { method: "POST", headers, body: JSON.stringify(command) })).json();
  if (error) throw new Error(error);
}
