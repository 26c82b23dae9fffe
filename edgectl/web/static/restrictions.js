// The grid operator's limits that are in force.

import { kw } from "./format.js";
import { t } from "./language.js";
import { Notice } from "./parts.js";
import { html } from "./preact.js";

const EFFECTS = {
  consumption: (power) => t("charging from the grid to {power}", { power }),
  import: (power) => t("import to {power}", { power }),
  feed_in: (power) => t("feed-in to {power}", { power }),
};
const CAUSES = {
  closed: t("contact closed"),
  open: t("contact open"),
  unreadable: t("contact cannot be read"),
  remote: t("sent"),
  schedule: t("scheduled"),
};

function inWords({ id, effect, cause, limit_kw, until }, time) {
  const end = until ? `, ${t("until {time}", { time: time.near(until) })}` : "";
  return `${EFFECTS[effect](kw(limit_kw))} (${id}: ${CAUSES[cause]}${end})`;
}

export function Restrictions({ signals = [], time }) {
  const active = signals.filter((signal) => signal.active);
  if (!active.length) return null;
  const limits = active.map((signal) => inWords(signal, time)).join("; ");
  return html`<${Notice} tone="warn">${t("The grid operator limits {limits}.", { limits })}<//>`;
}
