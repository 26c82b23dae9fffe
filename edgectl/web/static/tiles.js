// The four figures beside the power flow.

import {
  HOUR_MS,
  IDLE_KW,
  RATIONED_PER_MWH,
  kw,
  kwh,
  money,
  number,
  percent,
  priceOfKwh,
  share,
} from "./format.js";
import { t } from "./language.js";
import { Bar, Figure } from "./parts.js";
import { html } from "./preact.js";
import { whyOf } from "./reasons.js";

const Tile = ({ title, value, unit, note, children }) => html`
  <section class="card tile">
    <h2>${title}</h2>
    <${Figure} value=${value} unit=${unit} />
    ${children}
    <p class="muted">${note}</p>
  </section>
`;

function PriceTile({ status: { price_per_mwh, currency }, plan, time }) {
  const ahead = (plan?.prices ?? []).filter(
    (slot) => Date.parse(slot.time) < time.now + 24 * HOUR_MS,
  );
  const lowest = ahead.reduce((a, b) => (b.price_per_mwh < a.price_per_mwh ? b : a), ahead[0]);
  const note = () => {
    if (price_per_mwh == null) return t("No price is known, so cost plays no part");
    if (ahead.length < 2) return t("No later price is known yet");
    if (lowest === ahead[0]) return t("No lower price is ahead");
    const price = priceOfKwh(lowest.price_per_mwh, currency);
    return t("Lowest ahead: {price} at {time}", { price, time: time.near(lowest.time) });
  };
  return html`
    <${Tile} title=${t("Price")} value=${priceOfKwh(price_per_mwh, currency)} unit=${t("per kWh")}
      note=${note()}>
      ${
        ahead.length > 1 &&
        html`
        <${HourlyBars} slots=${ahead} lowest=${lowest} slotSeconds=${plan.slot_seconds} />
      `
      }
    <//>
  `;
}

function HourlyBars({ slots, lowest, slotSeconds }) {
  const each = Math.ceil(3600 / slotSeconds);
  const prices = slots.map((slot) => slot.price_per_mwh);
  const [least, most] = [Math.min(0, ...prices), Math.max(...prices)];
  const lowestHour = Math.floor(slots.indexOf(lowest) / each);
  const bar = (price, hour) => html`
    <i class=${hour === lowestHour ? "car" : "price"} style=${{ height: share(price - least, most - least) }} />
  `;
  return html`<div class="hours" aria-hidden="true">${prices.filter((_, at) => at % each === 0).map(bar)}</div>`;
}

function gridNote({ grid, grid_operator, grant_kw, held_by, multiplier, currency }) {
  const isRestricted =
    held_by && (grid_operator?.import_limit_kw ?? Infinity) <= grant_kw + IDLE_KW;
  const node = isRestricted ? t("the grid operator's limit") : held_by;
  if (node && multiplier > 0 && multiplier < RATIONED_PER_MWH) {
    const price = priceOfKwh(multiplier, currency);
    return t("Held by {node}, at {price} extra per kWh", { node, price });
  }
  if (node) return t("Held by {node}", { node });
  if (grant_kw < grid.limit_kw)
    return t("Granted, of a connection of {power}", { power: kw(grid.limit_kw) });
  const allowed = grid_operator?.consumption_limit_kw;
  if (allowed != null) return t("Charging may draw {power} of it", { power: kw(allowed) });
  return t("The whole connection is available");
}

function GridTile({ status }) {
  const { grid, grant_kw } = status;
  return html`
    <${Tile} title=${t("Grid")} value=${number(grid.power_kw)}
      unit=${t("of {whole}", { whole: kw(grant_kw) })} note=${gridNote(status)}>
      <${Bar} whole=${grid.limit_kw} parts=${[["grid", grid.power_kw]]}
        mark=${grant_kw < grid.limit_kw ? grant_kw : null} />
    <//>
  `;
}

function SavedTile({ currency, savings }) {
  const [today, month] = [savings?.today, savings?.last_30_days];
  const note =
    month?.saved == null
      ? t("Counted once a slot with a price is over")
      : t("Paid {cost}; charging at once would have cost {other}", {
          cost: money(month.cost, currency),
          other: money(month.greedy_cost, currency),
        });
  const unit =
    today?.saved != null && t("{amount} today", { amount: money(today.saved, currency) });
  return html`
    <${Tile} title=${t("Saved in 30 days")} value=${money(month?.saved, currency)} ...${{ unit, note }} />
  `;
}

const BatteryTile = ({ status: { battery, batteries } }) => html`
  <${Tile} title=${batteries.length > 1 ? t("Batteries") : t("Battery")}
    value=${percent(battery.soc_percent)} unit=${t("of {whole}", { whole: kwh(battery.capacity_kwh) })}
    note=${whyOf(battery)}>
    <${Bar} whole=${100} parts=${[["battery", battery.soc_percent]]} />
  <//>
`;

function ChargedTile({ outlets, savings }) {
  const used = outlets.filter((outlet) => outlet.session).length;
  const note = t("{used} of {count} outlet in use | {used} of {count} outlets in use", {
    used,
    count: outlets.length,
  });
  return html`
    <${Tile} title=${t("Charged today")} value=${number(savings?.today.charged_kwh)} unit="kWh" note=${note} />
  `;
}

export const Tiles = ({ status, plan, savings, time }) => html`
  <${PriceTile} ...${{ status, plan, time }} />
  <${GridTile} status=${status} />
  <${SavedTile} currency=${status.currency} savings=${savings} />
  ${
    status.battery
      ? html`<${BatteryTile} status=${status} />`
      : html`<${ChargedTile} outlets=${status.outlets} savings=${savings} />`
  }
`;
