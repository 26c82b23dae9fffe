// The power flow diagram: sources on the left, loads on the right, and batteries below.

import { IDLE_KW, kw, percent } from "./format.js";
import { t } from "./language.js";
import { Glyph } from "./parts.js";
import { html } from "./preact.js";

const [WIDTH, RADIUS, TOP, LABEL_HEIGHT] = [440, 27, 40, 49];
const [LEFT, MIDDLE, RIGHT] = [52, WIDTH / 2, WIDTH - 52];
/** From the first row to the last, by the number of rows. */
const SPANS = [0, 0, 160, 236];
const BATTERY_DROP = 92;

const negated = (value) => (value == null ? null : -value);
const generation = (id, name, pool) =>
  pool && {
    id,
    name: pool.curtailed_to_kw == null ? name : t("{name}, curtailed", { name }),
    inward: pool.power_kw,
  };

/** The busbar's `y`, and the nodes around it. `inward` is a node's power into the busbar. */
function layout({ solar, wind, grid, battery, batteries, charging_kw, outlets }) {
  const charging = outlets.filter((outlet) => outlet.power_kw > IDLE_KW).length;
  const sources = [
    generation("solar", t("Sun"), solar),
    generation("wind", t("Wind"), wind),
    { id: "grid", name: grid.power_kw < -IDLE_KW ? t("Export") : t("Grid"), inward: grid.power_kw },
  ].filter(Boolean);
  const loads = [
    {
      id: "car",
      name: charging
        ? t("{count} charging | {count} charging", { count: charging })
        : t("Vehicles"),
      inward: negated(charging_kw),
    },
    (grid.metered || grid.other_load_kw != null) && {
      id: "building",
      name: grid.other_load_kw < -IDLE_KW ? t("Building feeds in") : t("Building"),
      inward: negated(grid.other_load_kw),
    },
  ].filter(Boolean);
  const span = SPANS[Math.max(sources.length, loads.length)];
  const hubY = TOP + span / 2;
  const column = (members, x) =>
    members.map((node, at, { length }) => ({
      ...node,
      x,
      y: length > 1 ? TOP + (span * at) / (length - 1) : hubY,
    }));
  const storage = batteries.length > 1 ? t("Batteries") : t("Battery");
  const stored = battery && {
    id: "battery",
    name: `${storage} ${percent(battery.soc_percent)}`,
    inward: battery.power_kw,
    level: battery.soc_percent,
    x: MIDDLE,
    y: hubY + Math.max(BATTERY_DROP, span / 2),
  };
  return { hubY, all: [...column(sources, LEFT), ...column(loads, RIGHT), stored].filter(Boolean) };
}

function Wire({ node: { id, x, y, inward }, hubY, fullKw }) {
  const start = x + Math.sign(MIDDLE - x) * RADIUS;
  const bend = (start + MIDDLE) / 2;
  const d =
    x === MIDDLE
      ? `M${x} ${y - RADIUS}V${hubY}`
      : `M${start} ${y}C${bend} ${y} ${bend - (MIDDLE - x) / 8} ${hubY} ${MIDDLE} ${hubY}`;
  const size = Math.abs(inward ?? 0);
  const current = html`
    <path class="band" d=${d} stroke-width=${7 + 17 * Math.min(1, size / fullKw)} />
    <path class="current ${inward < 0 ? "outward" : ""}" d=${d} />
  `;
  return html`<g class=${id}><path class="wire" d=${d} />${size > IDLE_KW && current}</g>`;
}

function Disc({ node: { id, name, x, y, inward, level } }) {
  const idle = Math.abs(inward) > IDLE_KW ? "" : "idle";
  const filled = level === undefined ? 100 : (level ?? 0);
  return html`
    <g class="node ${id} ${idle}" transform="translate(${x} ${y})">
      <circle class="disc" r=${RADIUS} />
      <circle class="ring" r=${RADIUS} pathLength="100" transform="rotate(-90)"
        stroke-dasharray="${filled} 100" />
      <g transform="scale(1.2) translate(-12 -12)"><${Glyph} name=${id} /></g>
      <text class="value" y=${RADIUS + 24}>${kw(inward && Math.abs(inward))}</text>
      <text class="name" y=${RADIUS + 42}>${name}</text>
    </g>
  `;
}

function inWords({ name, inward }) {
  const power = kw(inward && Math.abs(inward));
  return `${name}: ${inward < 0 ? t("Takes {power}", { power }) : t("Gives {power}", { power })}`;
}

export function Flow({ status }) {
  const { hubY, all } = layout(status);
  const fullKw = Math.max(status.grid.limit_kw / 4, ...all.map((node) => Math.abs(node.inward)));
  const height = Math.max(...all.map((node) => node.y)) + RADIUS + LABEL_HEIGHT;
  return html`
    <section class="card flow">
      <h2>${t("Power now")}</h2>
      <svg viewBox="0 0 ${WIDTH} ${height}" role="img" aria-label=${all.map(inWords).join(". ")}>
        ${all.map((node) => html`<${Wire} key=${node.id} ...${{ node, hubY, fullKw }} />`)}
        <circle class="hub" cx=${MIDDLE} cy=${hubY} r="15" />
        <g class="spark" transform="translate(${MIDDLE} ${hubY}) scale(.7) translate(-12 -12)">
          <${Glyph} name="bolt" />
        </g>
        ${all.map((node) => html`<${Disc} key=${node.id} node=${node} />`)}
      </svg>
    </section>
  `;
}
