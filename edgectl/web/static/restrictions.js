// The grid operator's limits that are in force.

import { kw } from "./format.js";
import { notice } from "./parts.js";
import { h } from "./view.js";

const EFFECTS = { consumption: "charging from the grid", import: "import", feed_in: "feed-in" };
const CAUSES = {
  closed: "contact closed",
  open: "contact open",
  unreadable: "contact cannot be read",
  remote: "sent",
  schedule: "scheduled",
};

function words({ id, effect, cause, limit_kw, until }, time) {
  const end = until ? `, until ${time.near(until)}` : "";
  return `${EFFECTS[effect]} to ${kw(limit_kw)} (${id}: ${CAUSES[cause]}${end})`;
}

export function restrictions({ grid_operator }, time) {
  const active = grid_operator?.signals.filter((signal) => signal.active) ?? [];
  if (!active.length) return null;
  const limits = active.map((signal) => words(signal, time)).join("; ");
  return notice("warn", h("strong", "The grid operator"), ` limits ${limits}.`);
}
