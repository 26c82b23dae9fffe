// How many drivers have left short, beside how many may.

import { count, number } from "./format.js";
import { h } from "./view.js";

const percent = (share) => `${number(100 * share, 1)}\u00a0%`;

export function risk({ drivers }) {
  if (!drivers) return null;
  const { departures, estimated_short_share: share } = drivers;
  return h(
    "section.card.risk",
    h("h2", "Drivers who left short"),
    share == null
      ? h("p", "Counted once a driver has left")
      : h(
          "p",
          h("strong", `about ${percent(share)}`),
          ` of ${count(departures, "driver")} in four weeks, as an estimate`,
        ),
    h(
      "p",
      { class: share > drivers.risk ? "over" : "muted" },
      `${share > drivers.risk ? "Above the allowed" : "Allowed:"} ${percent(drivers.risk)}`,
    ),
  );
}
