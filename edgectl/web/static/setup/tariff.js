// What energy costs: the spot price, and the rest of the bill.

import { priceOfKwh } from "../format.js";
import { locale, t } from "../language.js";
import { html } from "../preact.js";
import { Card, EntryList } from "./entries.js";
import { choice, clock, flag, isAmong, number, perKwh, secret, several, text } from "./fields.js";
import { TableForm, rarely, withoutTheRest } from "./form.js";

const AREAS = {
  entsoe: ["NL", "BE", "DE-LU", "AT", "FR", "DK1", "DK2", "SE3", "NO1"],
  energidataservice: ["DK1", "DK2", "DE", "NO2", "SE3", "SE4"],
  awattar: ["AT", "DE"],
  octopus: [..."ABCDEFGHJKLMNP"],
};

const named = (options, day) =>
  new Intl.DateTimeFormat(locale, { ...options, timeZone: "UTC" }).format(day);
// 1 January 2024 was a Monday.
const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"].map((day, at) => [
  day,
  named({ weekday: "short" }, Date.UTC(2024, 0, 1 + at)),
]);
const MONTHS = Array.from({ length: 12 }, (_, at) => [
  at + 1,
  named({ month: "short" }, Date.UTC(2024, at)),
]);

function priceFields(saved, value) {
  const feed = value("prices.feed")?.toLowerCase() ?? null;
  const isSavedFeed = feed === (saved.feed?.toLowerCase() ?? null);
  const own = (saved.file || (!saved.feed && saved.url)) ?? null;
  const isOwn = Boolean(own) && !feed && value("prices.fixed_per_mwh") == null;
  const isSavedSource = isSavedFeed && (Boolean(feed) || isOwn || !own);
  const fields = [
    choice("prices.feed", t("Spot price"), [
      [null, own ? t("Fixed, or else from {source}", { source: own }) : t("Fixed")],
      ["entsoe", "ENTSO-E"],
      ["energidataservice", "Energi Data Service"],
      ["awattar", "aWATTar"],
      ["octopus", "Octopus Energy"],
    ]),
    perKwh("prices.fixed_per_mwh", t("Price per kWh, before tax"), { when: !feed }),
    text("prices.area", t("Price area"), {
      when: Boolean(feed) || isOwn,
      required: Boolean(feed),
      suggestions: AREAS[feed],
    }),
    text("prices.product", t("Product code"), {
      when: feed === "octopus",
      required: true,
      placeholder: "AGILE-24-10-01",
    }),
    secret("prices.token", t("Token"), {
      when: feed === "entsoe" || (isSavedSource && Boolean(saved.url)),
      required: feed === "entsoe",
    }),
  ];
  // A file's path, columns and unit, or a feed's server, would be wrong for another source.
  return isSavedSource ? fields : withoutTheRest("prices", saved, fields);
}

const billFields = () => [
  perKwh("tariff.fee_per_mwh", t("Fees per kWh, before tax")),
  number("tariff.tax_percent", t("Tax, %")),
  number("tariff.export_limit_kw", t("Export limit, kW"), {
    hint: t("Without one, surplus generation is curtailed."),
  }),
  perKwh("tariff.export_per_mwh", t("Export pay per kWh")),
  perKwh("tariff.selling_per_mwh", t("Selling price per kWh"), {
    hint: t("What drivers pay. Leave it empty to pass on the cost."),
  }),
  ...rarely(
    number("tariff.export_spot_percent", t("Export pay, % of the spot price")),
    number("tariff.peak_per_kw", t("Charge per kW of the month's peak")),
    number("tariff.peak_cap_kw", t("Highest peak allowed, kW")),
    number("vehicles.risk", t("Drivers who may leave short, %"), {
      factor: 0.01,
      placeholder: "2",
    }),
    flag("vehicles.learn", t("Learn from their past when drivers state nothing")),
  ),
];

const periodFields = () => [
  perKwh("fee_per_mwh", t("Fees per kWh, before tax"), { required: true, wide: true }),
  clock("start", t("From this time")),
  clock("end", t("Until this time")),
  several("days", t("Days"), DAYS),
  several("months", t("Months"), MONTHS),
];

export function Tariff({ settings, status }) {
  const fieldsOf = (value) => [
    ...priceFields(settings.values.prices ?? {}, value),
    ...billFields(),
  ];
  const describe = ({ fee_per_mwh, start = "00:00", end = "24:00", days }) => ({
    name: `${start.slice(0, 5)} – ${end.slice(0, 5)}`,
    detail: [
      `${priceOfKwh(Number(fee_per_mwh), status.currency)}/kWh`,
      ...DAYS.filter(([day]) => days && isAmong(day, days)).map(([, name]) => name),
    ].join(" · "),
  });
  return html`
    <${Card} title=${t("Prices and bill")}><${TableForm} settings=${settings} fieldsOf=${fieldsOf} /><//>
    <${EntryList} settings=${settings} place=${["tariff", "periods"]} fieldsOf=${periodFields} describe=${describe}
      title=${t("Fees by time of day")} adding=${t("Add a period")} empty=${t("The fees are the same at all hours.")} />
  `;
}
