// The monthly statement: a summary for the operator, and a sheet to print for each tag.

import { UNKNOWN, kwh, money, number, percent } from "./format.js";
import { locale, t } from "./language.js";
import { Field, Notice, Table } from "./parts.js";
import { html, useState } from "./preact.js";
import { Download } from "./sessions.js";
import { useLoaded, useShell } from "./shell.js";

const REFRESH_MS = 60_000;
const MONTHS_OFFERED = 36;
const FLAG_MARK = "\u00a0*";

const monthName = (month) =>
  new Intl.DateTimeFormat(locale, { month: "long", year: "numeric", timeZone: "UTC" }).format(
    new Date(`${month}-01`),
  );

/** The months up to the present one, as the API names them, the latest first. */
function monthsUntil(present) {
  const [year, month] = present.split("-").map(Number);
  return Array.from({ length: MONTHS_OFFERED }, (_, back) =>
    new Date(Date.UTC(year, month - 1 - back)).toISOString().slice(0, 7),
  );
}

const holder = ({ tag, name }) => name ?? tag ?? t("Without a tag");
const ownShare = (share) => (share == null ? UNKNOWN : percent(100 * share));
const exactKwh = (value) => `${number(value, 2)}\u00a0kWh`;
const strong = (cells) => cells.map((cell) => cell && html`<strong>${cell}</strong>`);

function Gaps({ lacking, flagged }) {
  const unknown = t(
    "{count} session has no known price, and adds no money to the sum. | {count} sessions have no known price, and add no money to the sum.",
    { count: lacking },
  );
  const doubtful = t(
    "The energy of {count} session (*) may be wrong. | The energy of {count} sessions (*) may be wrong.",
    { count: flagged },
  );
  return html`
    ${lacking > 0 && html`<${Notice} tone="warn">${unknown}<//>`}
    ${flagged > 0 && html`<${Notice} tone="warn">${doubtful}<//>`}
  `;
}

function Summary({ statement, status }) {
  const { tags, sums, bill, month } = statement;
  const columns = [
    [t("Tag"), "wide"],
    ...[t("Sessions"), t("Energy"), t("Own generation"), t("Cost"), t("Amount due")].map((name) => [
      name,
      "number",
    ]),
  ];
  const figures = (each) => [
    `${each.sessions}${each.flagged_sessions ? FLAG_MARK : ""}`,
    kwh(each.energy_kwh),
    ownShare(each.own_share),
    money(each.cost, status.currency, 2),
    money(each.amount_due, status.currency, 2),
  ];
  const rows = tags.map((each) => [
    html`${holder(each)}${each.name && html` <span class="muted">${each.tag}</span>`}`,
    ...figures(each.sums),
  ]);
  return html`
    <section class="card stack sheet">
      <h2 class="heading">${status.station} <small>${monthName(month)}</small></h2>
      <${Table} label=${t("All tags")} columns=${columns} rows=${[...rows, strong([t("Total"), ...figures(sums)])]} />
      <${Gaps} lacking=${sums.unpriced_sessions} flagged=${sums.flagged_sessions} />
      ${bill && html`<${Comparison} bill=${bill} cost=${sums.cost ?? 0} currency=${status.currency} />`}
      <p class="muted">${t("Cost is at the prices of each moment, with fees and tax, but without peak charges or fixed fees.")}</p>
    </section>
  `;
}

function Comparison({ bill, cost, currency }) {
  const recorded = { energy: kwh(bill.energy_kwh), hours: number(bill.recorded_hours, 0) };
  const items = [
    [t("The site's bill for charging ({energy} in {hours} h on record)", recorded), bill.cost],
    [t("Charged earlier, in sessions that ended this month"), bill.from_earlier_months],
    [t("Charged this month, in sessions that end later"), -bill.to_later_months],
    [t("Rounding, outages, sessions without a price, and meters that differ"), bill.other],
    [t("Cost of this month's sessions"), cost],
  ];
  return html`
    <dl class="comparison">
      ${items.map(([name, amount]) => html`<div class="row base"><dt>${name}</dt><dd>${money(amount, currency, 2)}</dd></div>`)}
    </dl>
  `;
}

/** What a driver is handed. It does not tell what the energy cost the site. */
function TagSheet({ sheet, month, status, time }) {
  const { sums, lines } = sheet;
  const columns = [
    [t("Start")],
    [t("End")],
    [t("Outlet")],
    ...[t("Energy"), t("Own generation"), t("Amount due")].map((name) => [name, "number"]),
  ];
  const moment = (when) => (when ? `${time.day(when)}, ${time.clock(when)}` : UNKNOWN);
  const figures = (each) => [
    `${exactKwh(each.energy_kwh)}${each.flag ? FLAG_MARK : ""}`,
    ownShare(each.own_share),
    money(each.amount_due, status.currency, 2),
  ];
  const rows = lines.map((each) => [
    moment(each.start),
    moment(each.end),
    each.outlet,
    ...figures(each),
  ]);
  return html`
    <section class="card stack sheet">
      <div>
        <h2 class="heading">${holder(sheet)} ${sheet.name && html`<small>${sheet.tag}</small>`}</h2>
        <p class="muted">${t("Sessions at {station} that ended in {month}", { station: status.station, month: monthName(month) })}</p>
      </div>
      <${Table} label=${holder(sheet)} columns=${columns} rows=${[...rows, strong([t("Total"), "", "", ...figures(sums)])]} />
      <${Gaps} lacking=${sums.unbilled_sessions} flagged=${sums.flagged_sessions} />
    </section>
  `;
}

export function MonthlyStatement({ status, time }) {
  const shell = useShell();
  const months = monthsUntil(time.local(status.time));
  const [month, setMonth] = useState(months[0]);
  const [tag, setTag] = useState(null);
  const query = new URLSearchParams(tag === null ? { month } : { month, tag });
  const load = async () => {
    const all = await shell.get(`statement?month=${month}`);
    return { all, one: tag === null ? null : await shell.get(`statement?${query}`) };
  };
  const loaded = useLoaded(load, () => REFRESH_MS, [month, tag]);
  if (!loaded) return null;
  const { all, one } = loaded;
  const sheets = (one ?? all).tags;
  const chooseMonth = ({ target }) => (setMonth(target.value), setTag(null));
  const chooseTag = ({ target }) => setTag(target.selectedIndex ? target.value : null);
  const option = (each) =>
    html`<option value=${each.tag ?? ""} selected=${tag === (each.tag ?? "")}>${holder(each)}</option>`;
  return html`
    <section class="card stack screen">
      <h2 class="heading">${t("Monthly statement")}</h2>
      <div class="choices">
        <${Field} label=${t("Month")}>
          <select value=${month} onChange=${chooseMonth}>
            ${months.map((each) => html`<option value=${each}>${monthName(each)}</option>`)}
          </select>
        <//>
        <${Field} label=${t("Tag")}>
          <select onChange=${chooseTag}>
            <option selected=${tag === null}>${t("All tags")}</option>
            ${all.tags.map(option)}
          </select>
        <//>
        <${Download} path="statement.csv?${query}" name="statement-${month}.csv">${t("Export CSV")}<//>
        <button class="primary" disabled=${!sheets.length} onClick=${() => print()}>${t("Print")}</button>
      </div>
      ${!sheets.length && html`<p class="muted">${t("No session ended in this month.")}</p>`}
      ${sheets.some((each) => !each.lines) && html`<p class="muted">${t("There are too many sessions to list. Choose one tag, or export the sessions.")}</p>`}
    </section>
    ${all.month === months[0] && sheets.length > 0 && html`<${Notice} tone="info">${t("This month is not over yet.")}<//>`}
    ${!one && sheets.length > 0 && html`<${Summary} statement=${all} status=${status} />`}
    ${sheets.map((sheet) => sheet.lines && html`<${TagSheet} ...${{ sheet, month: all.month, status, time }} />`)}
  `;
}
