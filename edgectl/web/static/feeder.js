// The coordinator's view of the feeder: each node's load, headroom and multiplier.

import { RATIONED_PER_MWH, count, kw, number } from "./format.js";
import { bar, fact, figure, notice, pill } from "./parts.js";
import { Shell } from "./shell.js";
import { h } from "./view.js";

const [FIRST_STATIONS, FIRST_NODES, FIRST_ALERTS] = [12, 24, 5];

const shell = new Shell("The tokens are listed in the feeder file.");
const unfolded = new Set();
let feeder = null;

const multiplier = (value) => (value >= RATIONED_PER_MWH ? "rationed" : number(value));

function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    if (!groups.has(keyOf(item))) groups.set(keyOf(item), []);
    groups.get(keyOf(item)).push(item);
  }
  return groups;
}

/** A long list shows its first items, and a button for the rest. */
function folded(key, items, first, noun, show) {
  if (items.length <= first || unfolded.has(key)) return items.map(show);
  const unfold = () => (unfolded.add(key), shell.draw());
  const more = h(
    "button",
    { onclick: unfold },
    `Show ${count(items.length - first, `more ${noun}`)}`,
  );
  return [items.slice(0, first).map(show), h("li", more)];
}

function nodeState(node, total) {
  if (total > node.capacity_kw) return pill("bad", "Overloaded");
  if (node.multiplier == null) return pill("", "Unknown");
  return node.multiplier > 0 ? pill("warn", "Full") : pill("good", "Has room");
}

function nodeCard(node, stations) {
  const total =
    node.load_kw == null || node.stations_kw == null ? null : node.load_kw + node.stations_kw;
  const edge =
    node.allowed_kw == null || node.load_kw == null ? null : node.load_kw + node.allowed_kw;
  return h(
    "article.card.stack",
    { "aria-label": node.id },
    h(
      "div.row",
      h("div.named", h("h3", node.id), nodeState(node, total)),
      figure(number(total), `of ${kw(node.capacity_kw)}`),
    ),
    bar(
      node.capacity_kw,
      [
        ["grid", node.load_kw],
        ["car", node.stations_kw],
      ],
      edge,
    ),
    h(
      "dl.facts",
      fact([h("i.dot.grid"), "Other load"], kw(node.load_kw)),
      fact([h("i.dot.car"), "Stations"], kw(node.stations_kw)),
      fact("Headroom", kw(node.allowed_kw)),
      fact("Multiplier", multiplier(node.multiplier)),
      fact("Risk allowed", `${number(100 * node.epsilon)}\u00a0%`),
    ),
    stations.length > 0 && stationList(node.id, stations),
  );
}

const stationList = (key, stations) =>
  h("ul.stations", folded(`stations ${key}`, stations, FIRST_STATIONS, "station", stationItem));

function stationItem(station) {
  const held = station.held_by && pill("warn", `Held by ${station.held_by}`);
  return h(
    "li",
    { key: station.id },
    h("div.row", h("strong", station.id), station.online ? held : pill("bad", "Out of reach")),
    bar(station.limit_kw, [["car", station.drawn_kw]], station.grant_kw),
    h(
      "dl.facts",
      fact("Draws", kw(station.drawn_kw)),
      station.online
        ? fact("Grant", kw(station.grant_kw))
        : fact("Budgeted", kw(station.budget_kw)),
      fact("Multiplier", multiplier(station.multiplier)),
    ),
  );
}

function page() {
  if (!feeder) return null;
  const known = new Set(feeder.nodes.map((node) => node.id));
  const here = (id) => (known.has(id) ? id : null);
  const children = grouped(feeder.nodes, (node) => here(node.parent));
  const members = grouped(feeder.stations, (station) => here(station.node));
  const branch = (parent) =>
    children.has(parent) &&
    h(
      "ul.tree",
      folded(`nodes ${parent}`, children.get(parent), FIRST_NODES, "node", (node) =>
        h("li", { key: node.id }, nodeCard(node, members.get(node.id) ?? []), branch(node.id)),
      ),
    );
  const online = feeder.stations.filter((station) => station.online).length;
  const alert = ({ source, message }) =>
    h("li", notice("warn", h("strong", source), ": ", message));
  return [
    shell.header(
      "Feeder",
      `${count(feeder.nodes.length, "node")} · ${online} of ${count(feeder.stations.length, "station")} in touch`,
    ),
    h(
      "main",
      !feeder.acting && notice("info", "This coordinator stands by, and grants nothing."),
      feeder.alerts.length > 0 &&
        h("ul.stack", folded("alerts", feeder.alerts, FIRST_ALERTS, "alert", alert)),
      branch(null),
      members.has(null) &&
        h("section.card.stack", h("h2", "Under no node"), stationList(null, members.get(null))),
      h(
        "p.muted",
        "The mark on a bar is where headroom or grant ends. A multiplier is what scarce room adds to the price of a MWh.",
      ),
    ),
  ];
}

shell.start({
  async load() {
    feeder = await shell.get("feeder");
  },
  page,
  intervalMs: () => 2000 + 2 * (feeder?.stations.length ?? 0),
});
