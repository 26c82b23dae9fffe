// The last day and the plan ahead: power, price and the battery's level, over one time axis.

import { HOUR_MS, kw, number, perMwh } from "./format.js";
import { MARGIN, axis, boxes, ramps, scale, steps } from "./plot.js";
import { h } from "./view.js";

const DAY_MS = 24 * HOUR_MS;
const GAP = 26;
const SOURCES = [
  ["solar", "Sun"],
  ["wind", "Wind"],
  ["battery", "Battery"],
  ["grid", "Grid"],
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

function hours({ start, end }, x, width, bottom, time) {
  const every = [1, 2, 3, 6, 12].find((n) => x(start + n * HOUR_MS) - MARGIN > 56) ?? 24;
  const quarter = HOUR_MS / 4;
  const labels = [];
  for (let at = Math.ceil(start / quarter) * quarter; at < end; at += quarter) {
    const [hour, minute] = time.local(at).slice(11).split(":").map(Number);
    if (minute || hour % every || x(at) > width - 18) continue;
    labels.push(
      h("text.tick.x", { x: x(at), y: bottom + 18 }, hour ? time.clock(at) : time.weekday(at)),
    );
  }
  return labels;
}

function powerStrip({ past, planned, hasBuilding }) {
  const part = (name, rows, x, y) =>
    h(
      "g",
      { class: name },
      SOURCES.map(([id], at) =>
        h("path.area", { class: id, d: boxes(rows, x, y, (row) => stacked(row)[at]) }),
      ),
      hasBuilding && h("path.line.building", { d: steps(rows, x, y, "base_load_kw") }),
      h("path.line.car", { d: steps(rows, x, y, "charging_kw") }),
    );
  return {
    title: "Power, kW",
    values: [...past, ...planned].flatMap((row) => [
      ...stacked(row).flat(),
      row.charging_kw ?? 0,
      row.base_load_kw ?? 0,
    ]),
    height: 160,
    marks: (x, y) => [part("past", past, x, y), part("planned", planned, x, y)],
  };
}

const priceStrip = ({ prices }, currency) => ({
  title: `Price, ${perMwh(currency)}`,
  values: prices.map((row) => row.price_per_mwh),
  height: 56,
  marks: (x, y) => [
    h("path.area.soft.price", { d: boxes(prices, x, y, (row) => [0, row.price_per_mwh]) }),
    h("path.line.price", { d: steps(prices, x, y, "price_per_mwh") }),
  ],
});

function batteryStrip({ past, planned }, battery) {
  const part = (name, { line, area }) =>
    h("g.battery", { class: name }, h("path.area.soft", { d: area }), h("path.line", { d: line }));
  return {
    title: "Battery, %",
    values: [100],
    height: 40,
    marks: (x, y) => [
      part("past", ramps(past, x, y, "soc_percent")),
      part("planned", ramps(planned, x, y, "soc_percent", battery.soc_percent)),
    ],
  };
}

export class Timeline {
  #pointed = null;

  constructor(draw) {
    this.draw = draw;
  }

  show(status, data, time) {
    const shown = series(data, time.now);
    return h(
      "section.card.timeline",
      { key: "timeline" },
      h(
        "div.row",
        h("h2", shown.planned.length ? "The last day, and the plan" : "The last day"),
        this.#legend(status, shown, time),
      ),
      h("div.plot", this.#plot(status, shown, time)),
    );
  }

  #legend(status, { past, planned, prices, hasBuilding }, time) {
    const at = this.#pointed;
    const covering = (rows) => rows.find((row) => row.from <= at && at < row.to);
    const row = covering([...past, ...planned]);
    const entry = (id, name, value) =>
      h("li", { class: id }, h("i"), name, at != null && h("b", value));
    return h(
      "ul.legend",
      { "aria-live": "polite" },
      at != null && h("li", h("b", time.near(at))),
      SOURCES.map(([id, name]) => status[id] && entry(id, name, kw(row?.[`${id}_kw`]))),
      entry("car", "Vehicles", kw(row?.charging_kw)),
      hasBuilding && entry("building", "Building", kw(row?.base_load_kw)),
      prices.length > 0 && entry("price", "Price", number(covering(prices)?.price_per_mwh)),
    );
  }

  #plot(status, shown, time) {
    const { prices, start, end } = shown;
    const plot = document.querySelector(".plot");
    if (!plot) requestAnimationFrame(this.draw);
    const width = plot?.clientWidth || 600;
    const x = (at) => +(MARGIN + ((width - MARGIN) * (at - start)) / (end - start)).toFixed(1);
    const wanted = [
      powerStrip(shown),
      prices.length > 0 && priceStrip(shown, status.currency),
      status.battery && batteryStrip(shown, status.battery),
    ];
    let bottom = 0;
    const strips = wanted.filter(Boolean).map(({ title, values, height, marks }) => {
      const scaled = scale(values, bottom + GAP, height, Math.floor(height / 22));
      bottom += GAP + height + 8;
      return h("g", { key: title }, axis(scaled, title, width), marks(x, scaled.y));
    });
    return h(
      "svg",
      { width, height: bottom + 20, ...this.#controls(shown, width, time) },
      h("g", strips),
      h("g", hours(shown, x, width, bottom - 6, time)),
      h("path.now", { d: `M${x(time.now)} ${GAP - 4}V${bottom - 4}` }),
      h("text.tick.x.present", { x: x(time.now), y: GAP - 10 }, x(time.now) > 90 && "now"),
      this.#pointed != null &&
        h("path.pointer", { d: `M${x(this.#pointed)} ${GAP}V${bottom - 4}` }),
    );
  }

  #controls({ start, end }, width, time) {
    const point = (at) => {
      this.#pointed = at && Math.max(start, Math.min(end - 1, at));
      this.draw();
    };
    const follow = ({ clientX, currentTarget }) => {
      const offset = clientX - currentTarget.getBoundingClientRect().left - MARGIN;
      point(start + ((end - start) * offset) / (width - MARGIN));
    };
    return {
      tabindex: 0,
      role: "img",
      "aria-label": "Chart of power and price. The left and right arrow keys read out its values.",
      onpointermove: follow,
      onpointerdown: follow,
      onpointerleave: (event) => event.pointerType === "mouse" && point(null),
      onblur: () => point(null),
      onkeydown: (event) => {
        const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
        if (!direction) return;
        event.preventDefault();
        point((this.#pointed ?? time.now) + (direction * HOUR_MS) / 4);
      },
    };
  }
}
