// The power flow diagram: sources on the left, loads on the right, and batteries below.

import { IDLE_KW, kw, number } from "./format.js";
import { iconPath } from "./parts.js";
import { h } from "./view.js";

const [WIDTH, RADIUS, TOP, LABEL_HEIGHT] = [440, 27, 40, 49];
const [LEFT, MIDDLE, RIGHT] = [52, WIDTH / 2, WIDTH - 52];
/** From the first row to the last, by the number of rows. */
const SPANS = [0, 0, 160, 236];
const BATTERY_DROP = 92;

const negated = (value) => (value == null ? null : -value);
const generation = (id, name, pool) =>
  pool && {
    id,
    name: pool.curtailed_to_kw == null ? name : `${name}, curtailed`,
    inward: pool.power_kw,
  };

/** The busbar's `y`, and the nodes around it. `inward` is a node's power into the busbar. */
function layout({ solar, wind, grid, battery, batteries, charging_kw, outlets }) {
  const charging = outlets.filter((outlet) => outlet.power_kw > IDLE_KW).length;
  const sources = [
    generation("solar", "Sun", solar),
    generation("wind", "Wind", wind),
    { id: "grid", name: grid.power_kw < -IDLE_KW ? "Export" : "Grid", inward: grid.power_kw },
  ].filter(Boolean);
  const loads = [
    {
      id: "car",
      name: charging ? `${charging} charging` : "Vehicles",
      inward: negated(charging_kw),
    },
    (grid.metered || grid.other_load_kw != null) && {
      id: "building",
      name: grid.other_load_kw < -IDLE_KW ? "Building feeds in" : "Building",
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
  const storage = batteries.length > 1 ? "Batteries" : "Battery";
  const stored = battery && {
    id: "battery",
    name: `${storage} ${number(battery.soc_percent, 0)}\u00a0%`,
    inward: battery.power_kw,
    level: battery.soc_percent,
    x: MIDDLE,
    y: hubY + Math.max(BATTERY_DROP, span / 2),
  };
  return { hubY, all: [...column(sources, LEFT), ...column(loads, RIGHT), stored].filter(Boolean) };
}

function wire({ id, x, y, inward }, hubY, fullKw) {
  const start = x + Math.sign(MIDDLE - x) * RADIUS;
  const bend = (start + MIDDLE) / 2;
  const d =
    x === MIDDLE
      ? `M${x} ${y - RADIUS}V${hubY}`
      : `M${start} ${y}C${bend} ${y} ${bend - (MIDDLE - x) / 8} ${hubY} ${MIDDLE} ${hubY}`;
  const size = Math.abs(inward ?? 0);
  const width = 7 + 17 * Math.min(1, size / fullKw);
  return h(
    "g",
    { key: `wire ${id}`, class: id },
    h("path.wire", { d }),
    size > IDLE_KW && [
      h("path.band", { d, "stroke-width": width }),
      h("path.current", { d, class: inward < 0 && "outward" }),
    ],
  );
}

function disc({ id, name, x, y, inward, level }) {
  const ring = { r: RADIUS, pathLength: 100, transform: "rotate(-90)" };
  return h(
    "g.node",
    {
      key: id,
      class: `${id} ${Math.abs(inward) > IDLE_KW ? "" : "idle"}`,
      transform: `translate(${x} ${y})`,
    },
    h("circle.disc", { r: RADIUS }),
    h("circle.ring", {
      ...ring,
      "stroke-dasharray": `${level === undefined ? 100 : (level ?? 0)} 100`,
    }),
    h("g", { transform: "scale(1.2) translate(-12 -12)" }, iconPath(id)),
    h("text.value", { y: RADIUS + 24 }, kw(inward == null ? null : Math.abs(inward))),
    h("text.name", { y: RADIUS + 42 }, name),
  );
}

export function flow(status) {
  const { hubY, all } = layout(status);
  const fullKw = Math.max(status.grid.limit_kw / 4, ...all.map((node) => Math.abs(node.inward)));
  const words = all.map(
    ({ name, inward }) =>
      `${name}: ${inward < 0 ? "takes" : "gives"} ${kw(inward && Math.abs(inward))}`,
  );
  const height = Math.max(...all.map((node) => node.y)) + RADIUS + LABEL_HEIGHT;
  return h(
    "section.card.flow",
    h("h2", "Power now"),
    h(
      "svg",
      {
        viewBox: `0 0 ${WIDTH} ${height}`,
        role: "img",
        "aria-label": words.join(". "),
      },
      all.map((node) => wire(node, hubY, fullKw)),
      h("circle.hub", { key: "hub", cx: MIDDLE, cy: hubY, r: 15 }),
      h(
        "g.spark",
        { key: "spark", transform: `translate(${MIDDLE} ${hubY}) scale(.7) translate(-12 -12)` },
        iconPath("bolt"),
      ),
      all.map(disc),
    ),
  );
}
