// Scales, axes and paths for charts. A row holds from its `from` to its `to`.

import { number } from "./format.js";
import { h } from "./view.js";

export const MARGIN = 40;

export function scale(values, top, height, lines) {
  const [least, most] = [Math.min(0, ...values), Math.max(1, ...values)];
  const rough = (most - least) / lines;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough);
  const ticks = [];
  for (let n = Math.ceil(least / step); n * step <= most; n++) ticks.push(n * step);
  const y = (value) => +(top + (height * (most - value)) / (most - least)).toFixed(1);
  return { y, ticks, top, digits: step < 1 ? 1 : 0 };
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

export const axis = ({ y, ticks, top, digits }, title, width) => [
  h("text.strip", { x: 0, y: top - 10 }, title),
  ticks.map((tick) => [
    h("path.rule", { d: `M${MARGIN} ${y(tick)}H${width}`, class: tick === 0 && "zero" }),
    h("text.tick.y", { x: MARGIN - 8, y: y(tick) + 4 }, number(tick, digits)),
  ]),
];
