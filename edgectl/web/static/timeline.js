// The last day and the plan ahead: power, price and the battery's level, over one time axis.

import { HOUR_MS, currencySign, kw, priceOfKwh } from "./format.js";
import { useWidth } from "./hooks.js";
import { t } from "./language.js";
import { Axis, MARGIN, boxes, ramps, scale, steps } from "./plot.js";
import { html, useRef, useState } from "./preact.js";

const DAY_MS = 24 * HOUR_MS;
const GAP = 26;
const TITLE_WIDTH = 100;
const SOURCES = [
  ["solar", t("Sun")],
  ["wind", t("Wind")],
  ["battery", t("Battery")],
  ["grid", t("Grid")],
];

/** Rows that each hold from `from` to `to`. */
const spans = (rows = [], seconds) =>
  rows.map((row) => ({
    ...row,
    from: Date.parse(row.time),
    to: Date.parse(row.time) + 1000 * seconds,
  }));
const joined = (rows) => rows.map((row, at) => ({ ...row, to: rows[at + 1]?.from ?? row.to }));
const clipped = (rows, from, to) =>
  rows
    .filter((row) => row.to > from && row.from < to)
    .map((row) => ({ ...row, from: Math.max(row.from, from), to: Math.min(row.to, to) }));

function series({ history, plan }, now) {
  const past = clipped(spans(history?.readings, history?.step_seconds), now - DAY_MS, now);
  const planned = clipped(joined(spans(plan?.steps, plan?.slot_seconds)), now, now + DAY_MS);
  const published = clipped(spans(plan?.prices, plan?.slot_seconds), now - DAY_MS, now + DAY_MS);
  const paid = clipped(
    spans(history?.slots, plan?.slot_seconds),
    now - DAY_MS,
    published[0]?.from ?? now,
  );
  const prices = [...paid, ...published].filter((row) => row.price_per_mwh != null);
  const start = Math.min(now - 2 * HOUR_MS, past[0]?.from ?? now);
  const end = Math.max(now + HOUR_MS, prices.at(-1)?.to ?? 0, planned.at(-1)?.to ?? 0);
  const hasBuilding = [...past, ...planned].some((row) => row.base_load_kw);
  return { past, planned, prices: clipped(prices, start, end), start, end, hasBuilding };
}

/** Each source's lower and upper edge: stacked above zero if it gives power, else below. */
function stacked(row) {
  const edges = { above: 0, below: 0 };
  return SOURCES.map(([id]) => {
    const power = row[`${id}_kw`] ?? 0;
    const side = power < 0 ? "below" : "above";
    return [edges[side], (edges[side] += power)];
  });
}

function Hours({ shown: { start, end }, x, width, y, time }) {
  const every = [1, 2, 3, 6, 12].find((n) => x(start + n * HOUR_MS) - MARGIN > 56) ?? 24;
  const quarter = HOUR_MS / 4;
  const labels = [];
  for (let at = Math.ceil(start / quarter) * quarter; at < end; at += quarter) {
    const [hour, minute] = time.local(at).slice(11).split(":").map(Number);
    if (minute || hour % every || x(at) > width - 18) continue;
    const label = hour ? time.clock(at) : time.weekday(at);
    labels.push(html`<text class="tick x" x=${x(at)} y=${y}>${label}</text>`);
  }
  return html`<g>${labels}</g>`;
}

function powerStrip({ past, planned, hasBuilding }) {
  const part = (name, rows, x, y) => html`
    <g class=${name}>
      ${SOURCES.map(
        ([id], at) =>
          html`<path class="area ${id}" d=${boxes(rows, x, y, (row) => stacked(row)[at])} />`,
      )}
      ${hasBuilding && html`<path class="line building" d=${steps(rows, x, y, "base_load_kw")} />`}
      <path class="line car" d=${steps(rows, x, y, "charging_kw")} />
    </g>
  `;
  return {
    title: t("Power, kW"),
    values: [...past, ...planned].flatMap((row) => [
      ...stacked(row).flat(),
      row.charging_kw ?? 0,
      row.base_load_kw ?? 0,
    ]),
    height: 160,
    marks: (x, y) => [part("past", past, x, y), part("planned", planned, x, y)],
  };
}

function priceStrip({ prices }, currency) {
  const rows = prices.map((row) => ({ ...row, per_kwh: row.price_per_mwh / 1000 }));
  return {
    title: currency ? `${t("Price")}, ${currencySign(currency)}/kWh` : t("Price per kWh"),
    values: rows.map((row) => row.per_kwh),
    leastTop: 0.01,
    height: 56,
    marks: (x, y) => html`
      <path class="area soft price" d=${boxes(rows, x, y, (row) => [0, row.per_kwh])} />
      <path class="line price" d=${steps(rows, x, y, "per_kwh")} />
    `,
  };
}

function batteryStrip({ past, planned }, battery) {
  const part = (name, { line, area }) => html`
    <g class="battery ${name}"><path class="area soft" d=${area} /><path class="line" d=${line} /></g>
  `;
  return {
    title: `${t("Battery")}, %`,
    values: [100],
    height: 40,
    marks: (x, y) => [
      part("past", ramps(past, x, y, "soc_percent")),
      part("planned", ramps(planned, x, y, "soc_percent", battery.soc_percent)),
    ],
  };
}

function Legend({ status, shown: { past, planned, prices, hasBuilding }, pointed, time }) {
  const covering = (rows) => rows.find((row) => row.from <= pointed && pointed < row.to);
  const row = covering([...past, ...planned]);
  const price = priceOfKwh(covering(prices)?.price_per_mwh, status.currency);
  const entry = (id, name, value) =>
    html`<li class=${id}><i />${name}${pointed != null && html`<b>${value}</b>`}</li>`;
  return html`
    <ul class="legend" aria-live="polite">
      ${pointed != null && html`<li><b>${time.near(pointed)}</b></li>`}
      ${SOURCES.map(([id, name]) => status[id] && entry(id, name, kw(row?.[`${id}_kw`])))}
      ${entry("car", t("Vehicles"), kw(row?.charging_kw))}
      ${hasBuilding && entry("building", t("Building"), kw(row?.base_load_kw))}
      ${prices.length > 0 && entry("price", t("Price"), price)}
    </ul>
  `;
}

/** The handlers by which pointer and arrow keys pick a time. */
function pointing({ start, end }, width, from, onPoint) {
  const point = (at) => onPoint(Math.max(start, Math.min(end - 1, at)));
  const follow = ({ clientX, currentTarget }) => {
    const offset = clientX - currentTarget.getBoundingClientRect().left - MARGIN;
    point(start + ((end - start) * offset) / (width - MARGIN));
  };
  return {
    onPointerMove: follow,
    onPointerDown: follow,
    onPointerLeave: (event) => event.pointerType === "mouse" && onPoint(null),
    onBlur: () => onPoint(null),
    onKeyDown: (event) => {
      const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!direction) return;
      event.preventDefault();
      point(from + (direction * HOUR_MS) / 4);
    },
  };
}

function Plot({ status, shown, width, pointed, onPoint, time }) {
  const { prices, start, end } = shown;
  const x = (at) => +(MARGIN + ((width - MARGIN) * (at - start)) / (end - start)).toFixed(1);
  const wanted = [
    powerStrip(shown),
    prices.length > 0 && priceStrip(shown, status.currency),
    status.battery && batteryStrip(shown, status.battery),
  ];
  let bottom = 0;
  const strips = wanted.filter(Boolean).map(({ title, values, leastTop, height, marks }) => {
    const scaled = scale(values, bottom + GAP, height, Math.floor(height / 22), leastTop);
    bottom += GAP + height + 8;
    return html`<g key=${title}><${Axis} ...${{ scaled, title, width }} />${marks(x, scaled.y)}</g>`;
  });
  const now = x(time.now);
  return html`
    <svg width=${width} height=${bottom + 20} tabindex="0" role="img"
      aria-label=${t("Chart of power and price. The left and right arrow keys read out its values.")}
      ...${pointing(shown, width, pointed ?? time.now, onPoint)}>
      <g>${strips}</g>
      <${Hours} ...${{ shown, x, width, time }} y=${bottom + 12} />
      <path class="now" d="M${now} ${GAP - 4}V${bottom - 4}" />
      <text class="tick x present" x=${now} y=${GAP - 10}>${now > TITLE_WIDTH && t("now")}</text>
      ${pointed != null && html`<path class="pointer" d="M${x(pointed)} ${GAP}V${bottom - 4}" />`}
    </svg>
  `;
}

export function Timeline({ status, history, plan, time }) {
  const [pointed, setPointed] = useState(null);
  const box = useRef();
  const width = useWidth(box);
  const shown = series({ history, plan }, time.now);
  return html`
    <section class="card timeline">
      <div class="row">
        <h2>${shown.planned.length ? t("The last day, and the plan") : t("The last day")}</h2>
        <${Legend} ...${{ status, shown, pointed, time }} />
      </div>
      <div class="plot" ref=${box}>
        ${
          width > MARGIN &&
          html`
          <${Plot} ...${{ status, shown, width, pointed, time }} onPoint=${setPointed} />
        `
        }
      </div>
    </section>
  `;
}
