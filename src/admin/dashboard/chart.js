// Line charts, and the helper that makes elements. Text only ever becomes text nodes.

/**
 * @typedef {{label: string, points: [number, number][]}} Series
 * @typedef {{least: number, most: number, ticks: number[], format: (value: number) => string}} Axis
 */

const WIDTH = 540;
const HEIGHT = 190;
const MARGIN = { left: 44, right: 16, top: 8, bottom: 22 };

/**
 * @param {string} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function html(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children
 */
function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.append(...children);
  return element;
}

/**
 * An axis from 0 to a round number at or above every value.
 * @param {Series[]} series
 * @returns {Axis}
 */
export function axisFromZero(series) {
  const highest = Math.max(1, ...series.flatMap(({ points }) => points.map(([, y]) => y)));
  const power = 10 ** Math.floor(Math.log10(highest));
  const most = power * ([1, 2, 4, 6, 8].find((step) => step * power >= highest) ?? 10);
  const format = new Intl.NumberFormat("en", { notation: "compact" }).format;
  return { least: 0, most, ticks: [0, most / 2, most], format };
}

/**
 * @param {HTMLElement} container
 * @param {Series[]} series
 * @param {Axis} x
 * @param {Axis} y
 */
export function drawChart(container, series, x, y) {
  /** @type {(axis: Axis, value: number) => number} */
  const share = (axis, value) =>
    Math.min(Math.max((value - axis.least) / (axis.most - axis.least), 0), 1);
  /** @type {(value: number) => number} */
  const across = (value) => MARGIN.left + share(x, value) * (WIDTH - MARGIN.left - MARGIN.right);
  /** @type {(value: number) => number} */
  const down = (value) => MARGIN.top + (1 - share(y, value)) * (HEIGHT - MARGIN.top - MARGIN.bottom);

  const rules = y.ticks.flatMap((tick) => [
    svg("line", { x1: across(x.least), x2: across(x.most), y1: down(tick), y2: down(tick) }),
    svg("text", { x: MARGIN.left - 6, y: down(tick) + 4, "text-anchor": "end" }, y.format(tick)),
  ]);
  const marks = x.ticks.map((tick) =>
    svg("text", { x: across(tick), y: HEIGHT - 5, "text-anchor": "middle" }, x.format(tick)),
  );
  const lines = series.map(({ points }, number) =>
    svg("polyline", {
      class: `series${number}`,
      points: points.map(([a, b]) => `${across(a).toFixed(1)},${down(b).toFixed(1)}`).join(" "),
    }),
  );
  const keys = series.map(({ label }, number) =>
    html("span", "", html("i", `series${number}`), label),
  );
  container.replaceChildren(
    svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}` }, ...rules, ...marks, ...lines.reverse()),
    html("div", "legend", ...keys),
  );
}
