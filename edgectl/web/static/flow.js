// Where the power comes from and where it goes.

import { kw, number } from "./format.js";
import { iconPath } from "./parts.js";
import { h } from "./view.js";

const IDLE_KW = 0.05;
const [WIDTH, HEIGHT, RADIUS] = [440, 300, 27];
const [LEFT, MIDDLE, RIGHT] = [52, WIDTH / 2, WIDTH - 52];

/** `inward` is the power that a node gives to the busbar. */
function nodes({ wind, grid, battery, charging_kw, outlets }) {
  const negated = (value) => (value == null ? null : -value);
  const charging = outlets.filter((outlet) => outlet.power_kw > IDLE_KW).length;
  const other = grid.metered;
  const sources = [
    wind && {
      id: "wind",
      name: wind.curtailed_to_kw == null ? "Wind" : "Wind, curbed",
      inward: wind.power_kw,
    },
    { id: "grid", name: grid.power_kw < -IDLE_KW ? "Export" : "Grid", inward: grid.power_kw },
  ];
  const users = [
    {
      id: "car",
      name: charging ? `${charging} charging` : "Vehicles",
      inward: negated(charging_kw),
    },
    other && { id: "building", name: "Other load", inward: negated(grid.other_load_kw) },
  ];
  const column = (members, x) =>
    members
      .filter(Boolean)
      .map((node, at, all) => ({ ...node, x, y: all.length > 1 ? 40 + 160 * at : 120 }));
  const stored = battery && {
    id: "battery",
    name: `Battery ${number(battery.soc_percent, 0)}\u00a0%`,
    inward: battery.power_kw,
    level: battery.soc_percent,
    x: MIDDLE,
    y: 212,
  };
  return [...column(sources, LEFT), ...column(users, RIGHT), ...(stored ? [stored] : [])];
}

function wire({ id, x, y, inward }, fullKw) {
  const start = x + Math.sign(MIDDLE - x) * RADIUS;
  const bend = (start + MIDDLE) / 2;
  const d =
    x === MIDDLE
      ? `M${x} ${y - RADIUS}V120`
      : `M${start} ${y}C${bend} ${y} ${bend - (MIDDLE - x) / 8} 120 ${MIDDLE} 120`;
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
  const all = nodes(status);
  const fullKw = Math.max(status.grid.limit_kw / 4, ...all.map((node) => Math.abs(node.inward)));
  const words = all.map(
    ({ name, inward }) =>
      `${name}: ${inward < 0 ? "takes" : "gives"} ${kw(inward && Math.abs(inward))}`,
  );
  const roomy = all.some((node) => node.y > 120);
  return h(
    "section.card.flow",
    h("h2", "Power now"),
    h(
      "svg",
      {
        viewBox: roomy ? `0 0 ${WIDTH} ${HEIGHT - 12}` : `0 70 ${WIDTH} 140`,
        role: "img",
        "aria-label": words.join(". "),
      },
      all.map((node) => wire(node, fullKw)),
      h("circle.hub", { key: "hub", cx: MIDDLE, cy: 120, r: 15 }),
      h(
        "g.spark",
        { key: "spark", transform: `translate(${MIDDLE} 120) scale(.7) translate(-12 -12)` },
        iconPath("bolt"),
      ),
      all.map(disc),
    ),
  );
}
