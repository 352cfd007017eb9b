// Polls the admin API and shows what it says.

import { axisFromZero, drawChart, html } from "./chart.js";

/**
 * @typedef {Record<string, number>} Counts
 * @typedef {{version: string, policy: string, uptime: number, requests: Counts, origin: Counts,
 *   prefetches: Counts, shadow: Counts, memory: Counts, objects: number,
 *   guesses: Record<string, Counts>, threshold: number | null}} Stats
 * @typedef {{label: string, age: number[], hazard: number[]}} Curve
 * @typedef {{url: string, prefetch_in: number, stored: boolean}} Plan
 * @typedef {{state: string, selected_by: Record<string, string>} & Record<"fresh_for" | "requests" |
 *   "mean_gap" | "hazard" | "index" | "prefetch_in", number | null>} Variant
 * @typedef {{url: string, summary: string, guessed: string | null, threshold: number | null,
 *   variants: Variant[]}} Explanation
 */

const POLL_MILLISECONDS = 1000;
const SHOWN_SECONDS = 120;
const SMOOTHING_SAMPLES = 5;
const OLDEST_AGE = 3; // in mean gaps

/** @type {Stats[]} */
let samples = [];

/** @param {string} id */
const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @param {string} id */
const input = (id) => /** @type {HTMLInputElement} */ (element(id));
/** @param {Counts} counts */
const sum = (counts) => Object.values(counts).reduce((total, count) => total + count, 0);

/** @param {number} share */
const percent = (share) => (Number.isFinite(share) ? `${Math.round(100 * share)}%` : "–");
/** @param {number} value */
const decimal = (value) => (Number.isFinite(value) ? value.toFixed(2) : "–");
/** @param {number} bytes */
const megabytes = (bytes) => `${(bytes / 2 ** 20).toFixed(bytes < 100 * 2 ** 20 ? 1 : 0)} MB`;
/** @param {number | null} value */
const seconds = (value) => (value === null ? "–" : `${value.toFixed(1)} s`);
/** @param {number | null} value */
const scientific = (value) => (value ? value.toExponential(1) : `${value ?? "–"}`);
/** @type {(tag: string, cells: string[]) => HTMLElement} */
const row = (tag, cells) => html("tr", "", ...cells.map((cell) => html(tag, "", cell)));

/** @param {string} path */
async function ask(path) {
  const token = sessionStorage.getItem("token");
  const response = await fetch(`api/${path}`, {
    headers: token ? { Authorization: `Bearer ${token}` } : {},
  });
  element("login").hidden = response.status !== 401;
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

/**
 * What happened each second between two samples.
 * @param {Stats} before
 * @param {Stats} after
 */
function ratesBetween(before, after) {
  /** @param {(stats: Stats) => number} count */
  const rate = (count) => (count(after) - count(before)) / (after.uptime - before.uptime);
  const requests = rate((stats) => sum(stats.requests));
  const plainHits = Math.max(rate(({ shadow }) => shadow.requests - shadow.misses), 0);
  return {
    uptime: after.uptime,
    requests,
    hits: rate(({ requests }) => requests.hit + requests.prefetched),
    fetches: rate(({ origin }) => origin.requests),
    plainHits,
    plainFetches: Math.max(requests - plainHits - rate(({ requests }) => requests.local), 0),
  };
}

/** @type {(id: string, value: string, note: string) => void} */
function showFigure(id, value, note) {
  element(id).textContent = value;
  element(`${id}-note`).textContent = note;
}

/** @param {Stats} stats */
function showState({ prefetches, guesses, memory: { budget, ...uses }, objects, threshold }) {
  showFigure(
    "used",
    percent(prefetches.used / prefetches.made),
    `of ${prefetches.made} made; ${prefetches.wasted} wasted`,
  );
  const kinds = Object.entries(guesses).map(([kind, { made, used }]) =>
    row("td", [kind, `${made} made`, `${used} used`]),
  );
  element("guesses").replaceChildren(...kinds);
  showFigure("memory", megabytes(sum(uses)), `of ${megabytes(budget)}; ${objects} objects`);
  showFigure(
    "threshold",
    scientific(threshold),
    threshold === 0 ? "there is room for everything" : "misses a byte-second",
  );
}

/** @param {Stats} stats */
function showTraffic(stats) {
  const now = stats.uptime;
  samples = [...samples.filter(({ uptime }) => uptime < now && uptime > now - SHOWN_SECONDS), stats];
  const rates = samples
    .slice(1)
    .map((after, i) => ratesBetween(samples[Math.max(i + 1 - SMOOTHING_SAMPLES, 0)], after));

  /** @type {(label: string, value: (rate: typeof rates[0]) => number) => import("./chart.js").Series} */
  const series = (label, value) => ({
    label,
    points: rates
      .filter((rate) => Number.isFinite(value(rate)))
      .map((rate) => [rate.uptime - now, value(rate)]),
  });
  const time = {
    least: -SHOWN_SECONDS,
    most: 0,
    ticks: [-SHOWN_SECONDS, -SHOWN_SECONDS / 2, 0],
    format: (/** @type {number} */ value) => (value ? `${-value} s ago` : "now"),
  };
  const hits = [
    series("Forecache", (rate) => rate.hits / rate.requests),
    series("plain LRU, estimated", (rate) => rate.plainHits / rate.requests),
  ];
  const load = [
    series("to the origin", (rate) => rate.fetches),
    series("to the origin under plain LRU", (rate) => rate.plainFetches),
    series("from clients", (rate) => rate.requests),
  ];
  drawChart(element("hits-chart"), hits, time, { least: 0, most: 1, ticks: [0, 0.5, 1], format: percent });
  drawChart(element("load-chart"), load, time, axisFromZero(load));

  const last = rates[rates.length - 1];
  if (!last) return;
  const { requests } = last;
  showFigure("hits", percent(last.hits / requests), `plain LRU: ${percent(last.plainHits / requests)}`);
  showFigure("load", decimal(last.fetches / requests), `plain LRU: ${decimal(last.plainFetches / requests)}`);
}

/** @param {Curve[]} curves */
function showCurves(curves) {
  /** @type {import("./chart.js").Series[]} */
  const series = curves.map(({ label, age, hazard }) => ({
    label,
    points: age.filter((x) => x <= OLDEST_AGE).map((x, i) => [x, Math.log10(hazard[i] || 1e-9)]),
  }));
  drawChart(
    element("curves-chart"),
    series,
    { least: 0, most: OLDEST_AGE, ticks: [0, 1, 2, 3], format: String },
    { least: -2, most: 2, ticks: [-2, -1, 0, 1, 2], format: (power) => `${10 ** power}` },
  );
}

/** @param {Plan[]} plans */
function showPlans(plans) {
  const rows = plans.map(({ url, stored, prefetch_in }) =>
    row("td", [url, stored ? "refresh" : "fetch", `in ${seconds(prefetch_in)}`]),
  );
  element("prefetches").replaceChildren(...(rows.length ? rows : [row("td", ["None is planned."])]));
}

/** @param {Explanation} explanation */
function showExplanation({ url, summary, guessed, threshold, variants }) {
  const heads = ["Variant", "State", "Fresh for", "Requests", "Mean gap", "Hazard now"];
  const rows = variants.map((variant) =>
    row("td", [
      Object.entries(variant.selected_by).map((field) => field.join(": ")).join("; ") || "–",
      variant.state,
      seconds(variant.fresh_for),
      `${variant.requests ?? "–"}`,
      seconds(variant.mean_gap),
      variant.hazard === null ? "–" : `${variant.hazard.toPrecision(2)} a second`,
      `${scientific(variant.index)} against ${scientific(threshold)}`,
      seconds(variant.prefetch_in),
    ]),
  );
  const table = html("table", "", row("th", [...heads, "Worth, threshold", "Pre-fetch in"]), ...rows);
  element("explanation").replaceChildren(
    html("p", "", html("b", "", summary), ` ${url}`),
    guessed ? html("p", "", guessed) : "",
    rows.length ? table : "",
  );
}

async function poll() {
  const status = element("status");
  try {
    /** @type {Stats} */
    const stats = await ask("stats");
    showState(stats);
    showTraffic(stats);
    showCurves((await ask("curves")).curves);
    showPlans((await ask("prefetches")).prefetches);
    status.textContent = `version ${stats.version}, policy ${stats.policy}, up ${Math.round(stats.uptime)} s`;
    status.className = "";
  } catch (error) {
    status.textContent = `No figures: ${/** @type {Error} */ (error).message}`;
    status.className = "trouble";
  }
  setTimeout(poll, POLL_MILLISECONDS);
}

element("login").addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", input("token").value);
});

element("explain").addEventListener("submit", (event) => {
  event.preventDefault();
  ask(`explain?url=${encodeURIComponent(input("url").value)}`).then(showExplanation, (error) =>
    element("explanation").replaceChildren(html("p", "", error.message)),
  );
});

poll();
