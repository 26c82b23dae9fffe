// Scales, axes and paths for charts. A row holds from its `from` to its `to`.

import { number } from "./format.js";
import { html } from "./preact.js";

export const MARGIN = 40;

export function scale(values, top, height, lines, leastTop = 1) {
  const [least, most] = [Math.min(0, ...values), Math.max(leastTop, ...values)];
  const rough = (most - least) / lines;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough);
  const ticks = [];
  for (let n = Math.ceil(least / step); n * step <= most; n++) ticks.push(n * step);
  const y = (value) => +(top + (height * (most - value)) / (most - least)).toFixed(1);
  return { y, ticks, top, digits: Math.max(0, -Math.floor(Math.log10(step))) };
}

export const boxes = (rows, x, y, edges) =>
  rows
    .map(
      (row) =>
        `M${x(row.from)} ${y(edges(row)[0])}H${x(row.to)}V${y(edges(row)[1])}H${x(row.from)}z`,
    )
    .join("");

export const steps = (rows, x, y, name) =>
  rows
    .filter((row) => row[name] != null)
    .map(
      (row, at, all) =>
        `${all[at - 1]?.to === row.from ? "L" : "M"}${x(row.from)} ${y(row[name])}H${x(row.to)}`,
    )
    .join("");

/** A level that reaches each row's value at that row's end, as a line and the area below it. */
export function ramps(rows, x, y, name, first) {
  const [line, area] = [[], []];
  rows.forEach((row, at) => {
    if (row[name] == null) return;
    const before = at ? rows[at - 1].to === row.from && rows[at - 1][name] : first;
    const level = Number.isFinite(before) ? before : row[name];
    line.push(`M${x(row.from)} ${y(level)}L${x(row.to)} ${y(row[name])}`);
    area.push(`${line.at(-1)}V${y(0)}H${x(row.from)}z`);
  });
  return { line: line.join(""), area: area.join("") };
}

export function Axis({ scaled: { y, ticks, top, digits }, title, width }) {
  const rule = (tick) => html`
    <path class="rule ${tick === 0 ? "zero" : ""}" d="M${MARGIN} ${y(tick)}H${width}" />
    <text class="tick y" x=${MARGIN - 8} y=${y(tick) + 4}>${number(tick, digits)}</text>
  `;
  return html`<text class="strip" x="0" y=${top - 10}>${title}</text>${ticks.map(rule)}`;
}
