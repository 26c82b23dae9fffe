// The site's tree: each generator, battery and metered circuit, under the circuit that feeds it.

import { IDLE_KW, UNKNOWN, kw, kwh, number, sentence } from "./format.js";
import { bar, icon } from "./parts.js";
import { h } from "./view.js";

const NEAR_FUSE_SHARE = 0.9;
const MAX_INDENTS = 4;

function generator({ id, kind, power_kw, rated_kw, available_kw, curtailed_to_kw }) {
  const available = available_kw == null ? "" : `; about ${kw(available_kw)} available`;
  return {
    key: `generator ${id}`,
    id,
    symbol: kind,
    value: [h("b", number(power_kw)), ` of ${kw(rated_kw)}`],
    gauge: bar(rated_kw, [[kind, power_kw]], curtailed_to_kw),
    note: curtailed_to_kw != null && `Curtailed to ${kw(curtailed_to_kw)}${available}`,
    silent: power_kw == null,
  };
}

function battery({ id, power_kw, soc_percent, capacity_kwh, why }) {
  const direction = power_kw > 0 ? "Gives" : "Takes";
  const power = Math.abs(power_kw) > IDLE_KW ? `${direction} ${kw(Math.abs(power_kw))}` : kw(0);
  return {
    key: `battery ${id}`,
    id,
    symbol: "battery",
    value: [h("b", `${number(soc_percent, 0)}\u00a0%`), ` of ${kwh(capacity_kwh)}`],
    gauge: bar(100, [["battery", soc_percent]]),
    note: [power, sentence(why)].filter(Boolean).join(" · "),
    silent: power_kw == null,
  };
}

function circuit({ id, fuse_a, metered, power_kw, amps, base_load_kw }) {
  const row = { key: `circuit ${id}`, id, symbol: "fuse" };
  const fuse = `${number(fuse_a, Number.isInteger(fuse_a) ? 0 : 1)}\u00a0A`;
  if (!metered) return { ...row, value: `Fuse of ${fuse}`, note: "No meter" };
  const busiest = amps?.length ? Math.max(...amps.map(Math.abs)) : null;
  const tone = busiest > fuse_a ? "bad" : busiest > NEAR_FUSE_SHARE * fuse_a ? "warn" : "grid";
  const facts = [
    `${power_kw < -IDLE_KW ? "Feeds in" : "Draws"} ${kw(Math.abs(power_kw))}`,
    amps?.length > 1 && `${amps.map((each) => number(Math.abs(each), 0)).join(" / ")}\u00a0A`,
    base_load_kw != null && `building ${kw(base_load_kw)}`,
  ];
  return {
    ...row,
    value: [h("b", busiest == null ? UNKNOWN : number(busiest)), ` of ${fuse}`],
    gauge: bar(fuse_a, [[tone, busiest]]),
    note: facts.filter(Boolean).join(" · "),
    silent: power_kw == null,
  };
}

/** The rows below a circuit. One with no meter is left out unless it has such rows itself. */
function rowsBelow(status, parent, depth) {
  const here = (members) => members.filter((each) => each.circuit === parent);
  const assets = [
    ...here(status.generators).map(generator),
    ...here(status.batteries).map(battery),
  ];
  const circuits = status.circuits
    .filter((each) => each.parent === parent)
    .flatMap((each) => {
      const below = rowsBelow(status, each.id, depth + 1);
      return each.metered || below.length ? [{ ...circuit(each), depth }, ...below] : [];
    });
  return [...assets.map((row) => ({ ...row, depth })), ...circuits];
}

const item = ({ key, id, symbol, value, gauge, note, silent, depth }) =>
  h(
    "li",
    { key, "aria-label": key, "aria-level": depth + 1 },
    h(
      "span.member",
      { class: symbol, style: { paddingLeft: `${1.5 * Math.min(depth, MAX_INDENTS)}rem` } },
      icon(symbol),
      h("strong", id),
    ),
    h("span.muted.amount", value),
    h("div", gauge),
    h("span.muted.note", silent ? "No reading" : note),
  );

export function site(status) {
  const rows = rowsBelow(status, null, 0);
  return (
    rows.length > 0 &&
    h("section.card.site", { key: "site" }, h("h2", "Site"), h("ul", rows.map(item)))
  );
}
