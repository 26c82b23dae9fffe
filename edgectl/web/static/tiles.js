// The four figures beside the power flow.

import {
  RATIONED_PER_MWH,
  count,
  kw,
  kwh,
  money,
  number,
  perMwh,
  sentence,
  share,
} from "./format.js";
import { bar, figure } from "./parts.js";
import { h } from "./view.js";

const tile = (title, ...content) => h("section.card.tile", { key: title }, h("h2", title), content);

function price({ price_per_mwh, currency }, plan, time) {
  const ahead = (plan?.prices ?? []).filter(
    (slot) => Date.parse(slot.time) < time.now + 86_400_000,
  );
  const lowest = ahead.reduce((a, b) => (b.price_per_mwh < a.price_per_mwh ? b : a), ahead[0]);
  let words = "No later price is known yet";
  if (price_per_mwh == null) words = "No price is known, so cost plays no part";
  else if (ahead.length > 1) {
    words =
      lowest === ahead[0]
        ? "No lower price is ahead"
        : `Lowest ahead: ${number(lowest.price_per_mwh)} at ${time.near(lowest.time)}`;
  }
  return tile(
    "Price",
    figure(number(price_per_mwh), perMwh(currency)),
    ahead.length > 1 && hourlyBars(ahead, lowest, plan.slot_seconds),
    h("p.muted", words),
  );
}

function hourlyBars(slots, lowest, slotSeconds) {
  const each = Math.ceil(3600 / slotSeconds);
  const prices = slots.map((slot) => slot.price_per_mwh);
  const [least, most] = [Math.min(0, ...prices), Math.max(...prices)];
  const bars = prices
    .filter((_, at) => at % each === 0)
    .map((price, hour) =>
      h("i", {
        class: hour === Math.floor(slots.indexOf(lowest) / each) ? "car" : "price",
        style: { height: share(price - least, most - least) },
      }),
    );
  return h("div.hours", { "aria-hidden": true }, bars);
}

function grid({ grid, grid_operator, grant_kw, held_by, multiplier, currency }) {
  const scarce =
    multiplier > 0 && multiplier < RATIONED_PER_MWH
      ? `, at ${number(multiplier, 0)} ${perMwh(currency)} extra`
      : "";
  return tile(
    "Grid",
    figure(number(grid.power_kw), `of ${kw(grant_kw)}`),
    bar(grid.limit_kw, [["grid", grid.power_kw]], grant_kw < grid.limit_kw ? grant_kw : null),
    h(
      "p.muted",
      held_by
        ? `Held by ${held_by}${scarce}`
        : grant_kw < grid.limit_kw
          ? `Granted, of a connection of ${kw(grid.limit_kw)}`
          : grid_operator?.consumption_limit_kw != null
            ? `Charging may draw ${kw(grid_operator.consumption_limit_kw)} of it`
            : "The whole connection is available",
    ),
  );
}

function saved({ currency }, savings) {
  const [today, month] = [savings?.today, savings?.last_30_days];
  const words =
    month?.saved == null
      ? "Counted once a slot with a price is over"
      : `Paid ${money(month.cost, currency)}; charging at once would have cost ${money(month.greedy_cost, currency)}`;
  const unit = [currency, today?.saved != null && `${number(today.saved, 2)} today`];
  return tile(
    "Saved in 30 days",
    figure(number(month?.saved, 2), unit.filter(Boolean).join(" · ")),
    h("p.muted", words),
  );
}

function storage({ battery, batteries }) {
  return tile(
    batteries.length > 1 ? "Batteries" : "Battery",
    figure(number(battery.soc_percent, 0), `% of ${kwh(battery.capacity_kwh)}`),
    bar(100, [["battery", battery.soc_percent]]),
    h("p.muted", sentence(battery.why)),
  );
}

function delivered({ outlets }, savings) {
  const plugged = outlets.filter((outlet) => outlet.session).length;
  return tile(
    "Charged today",
    figure(number(savings?.today.charged_kwh), "kWh"),
    h("p.muted", `${count(plugged, "vehicle")} at ${count(outlets.length, "outlet")}`),
  );
}

export const tiles = (status, { plan, savings }, time) => [
  price(status, plan, time),
  grid(status),
  saved(status, savings),
  status.battery ? storage(status) : delivered(status, savings),
];
