// Numbers and times for people. What is unknown shows as a dash, never as 0.

import { locale } from "./language.js";

export const UNKNOWN = "–";
/** Less power than this is a meter's noise. */
export const IDLE_KW = 0.05;
export const HOUR_MS = 3_600_000;
/** A multiplier this high is no price: vehicles that cannot wait are competing for the node. */
export const RATIONED_PER_MWH = 1e5;

const formats = new Map();

function remembered(Format, options, tag = locale) {
  const key = JSON.stringify([options, tag]);
  if (!formats.has(key)) formats.set(key, new Format(tag, options));
  return formats.get(key);
}

export function number(value, digits = Math.abs(value) < 99.95 ? 1 : 0) {
  if (value == null) return UNKNOWN;
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return remembered(Intl.NumberFormat, options).format(Number(value.toFixed(digits)) + 0);
}

export const kw = (value) => `${number(value)}\u00a0kW`;
export const kwh = (value) => `${number(value)}\u00a0kWh`;
export const percent = (value, digits = 0) => `${number(value, digits)}\u00a0%`;
export const share = (part, whole) => `${Math.max(0, Math.min(100, (100 * part) / whole || 0))}%`;
export const sentence = (text) => (text ? text[0].toUpperCase() + text.slice(1) : "");

/** The parts of an amount. `currency` is an ISO 4217 code, a sign such as "€", or any label. */
function moneyParts(value, currency, digits) {
  const isCode = /^[A-Z]{3}$/.test(currency);
  if (!isCode && !/^\p{Sc}$/u.test(currency)) {
    const label = [
      { type: "literal", value: "\u00a0" },
      { type: "currency", value: currency },
    ];
    return [{ value: number(value, digits ?? 2) }, ...(currency ? label : [])];
  }
  // Intl knows only codes, so a sign takes the place that the locale gives to the euro's.
  const format = remembered(Intl.NumberFormat, {
    style: "currency",
    currency: isCode ? currency : "EUR",
    currencyDisplay: isCode ? "symbol" : "narrowSymbol",
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
  });
  return format
    .formatToParts(Number(value.toFixed(format.resolvedOptions().maximumFractionDigits)) + 0)
    .map((part) => (part.type === "currency" && !isCode ? { ...part, value: currency } : part));
}

export function money(value, currency = "", digits = undefined) {
  if (value == null) return UNKNOWN;
  return moneyParts(value, currency, digits)
    .map((part) => part.value)
    .join("");
}

export const currencySign = (currency) =>
  moneyParts(0, currency).find((part) => part.type === "currency")?.value ?? "";

/** The API's prices are per MWh; people read them per kWh. */
export const priceOfKwh = (perMwh, currency) =>
  money(perMwh == null ? null : perMwh / 1000, currency, Math.abs(perMwh) < 10_000 ? 3 : 1);

export function duration(ms) {
  const minutes = Math.max(0, Math.round(ms / 60_000));
  if (minutes < 60) return `${minutes}\u00a0min`;
  const rest = minutes % 60 ? ` ${minutes % 60}\u00a0min` : "";
  return `${Math.floor(minutes / 60)}\u00a0h${rest}`;
}

/** Times are the station's, whatever the zone and the clock of this device. */
export function calendar(timeZone, now) {
  const format = (options, tag) =>
    remembered(Intl.DateTimeFormat, { timeZone, hourCycle: "h23", ...options }, tag);
  const shown = (options) => (time) =>
    time == null ? UNKNOWN : format(options).format(new Date(time));
  // Swedish writes dates as ISO 8601 does.
  const sortable = format({ dateStyle: "short", timeStyle: "short" }, "sv-SE");
  const local = (time) => sortable.format(new Date(time)).replace(" ", "T");
  const clock = shown({ hour: "2-digit", minute: "2-digit" });
  const weekday = shown({ weekday: "short" });
  const day = shown({ weekday: "short", day: "numeric", month: "short" });
  const daysAhead = (time) =>
    (Date.parse(local(time).slice(0, 10)) - Date.parse(local(now).slice(0, 10))) / (24 * HOUR_MS);
  const near = (time) => {
    const days = time == null ? 0 : daysAhead(time);
    return days ? `${(Math.abs(days) < 7 ? weekday : day)(time)} ${clock(time)}` : clock(time);
  };
  return { now: Date.parse(now), local, clock, weekday, day, daysAhead, near };
}
