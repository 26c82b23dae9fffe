// The last day and the plan ahead: power, price and the battery's level, over one time axis.

import { HOUR_MS, kw, number, perMwh } from "./format.js";
import { h } from "./view.js";

const DAY_MS = 24 * HOUR_MS;
const [MARGIN, GAP] = [40, 26];
const SOURCES = [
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
const clipped = (rows, from, to) =>
  rows
    .filter((row) => row.to > from && row.from < to)
    .map((row) => ({ ...row, from: Math.max(row.from, from), to: Math.min(row.to, to) }));

function series({ history, plan }, now) {
  const past = clipped(spans(history?.readings, history?.step_seconds), now - DAY_MS, now);
  const planned = clipped(spans(plan?.slots, plan?.slot_seconds), now, now + DAY_MS);
  const published = clipped(spans(plan?.prices, plan?.slot_seconds), now - DAY_MS, now + DAY_MS);
  const paid = clipped(
    spans(history?.slots, plan?.slot_seconds),
    now - DAY_MS,
    published[0]?.from ?? now,
  );
  const prices = [...paid, ...published].filter((row) => row.price_per_mwh != null);
  const start = Math.min(now - 2 * HOUR_MS, past[0]?.from ?? now);
  const end = Math.max(now + HOUR_MS, prices.at(-1)?.to ?? 0, planned.at(-1)?.to ?? 0);
  return { past, planned, prices: clipped(prices, start, end), start, end };
}

/** Sources pile up from zero, and what they take in hangs below it. */
function piled(row) {
  const edges = { above: 0, below: 0 };
  return SOURCES.map(([id]) => {
    const power = row[`${id}_kw`] ?? 0;
    const side = power < 0 ? "below" : "above";
    return [edges[side], (edges[side] += power)];
  });
}

function scale(values, top, height, lines) {
  const [least, most] = [Math.min(0, ...values), Math.max(1, ...values)];
  const rough = (most - least) / lines;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough);
  const ticks = [];
  for (let n = Math.ceil(least / step); n * step <= most; n++) ticks.push(n * step);
  const y = (value) => +(top + (height * (most - value)) / (most - least)).toFixed(1);
  return { y, ticks, top, digits: step < 1 ? 1 : 0 };
}

const boxes = (rows, x, y, edges) =>
  rows
    .map(
      (row) =>
        `M${x(row.from)} ${y(edges(row)[0])}H${x(row.to)}V${y(edges(row)[1])}H${x(row.from)}z`,
    )
    .join("");

const steps = (rows, x, y, name) =>
  rows
    .filter((row) => row[name] != null)
    .map(
      (row, at, all) =>
        `${all[at - 1]?.to === row.from ? "L" : "M"}${x(row.from)} ${y(row[name])}H${x(row.to)}`,
    )
    .join("");

const axis = ({ y, ticks, top, digits }, title, width) => [
  h("text.strip", { x: 0, y: top - 10 }, title),
  ticks.map((tick) => [
    h("path.rule", { d: `M${MARGIN} ${y(tick)}H${width}`, class: tick === 0 && "zero" }),
    h("text.tick.y", { x: MARGIN - 8, y: y(tick) + 4 }, number(tick, digits)),
  ]),
];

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

export class Timeline {
  #pointed = null;

  constructor(draw) {
    this.draw = draw;
  }

  show(status, data, time) {
    const shown = series(data, time.now);
    return h(
      "section.card.timeline",
      h(
        "div.row",
        h("h2", shown.planned.length ? "The last day, and the plan" : "The last day"),
        this.#legend(status, shown, time),
      ),
      h("div.plot", this.#plot(status, shown, time)),
    );
  }

  #legend(status, { past, planned, prices }, time) {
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
      prices.length > 0 && entry("price", "Price", number(covering(prices)?.price_per_mwh)),
    );
  }

  #plot(status, shown, time) {
    const { past, planned, prices, start, end } = shown;
    const plot = document.querySelector(".plot");
    if (!plot) requestAnimationFrame(this.draw);
    const width = plot?.clientWidth || 600;
    const x = (at) => +(MARGIN + ((width - MARGIN) * (at - start)) / (end - start)).toFixed(1);
    const strips = [];
    let bottom = 0;
    const strip = (title, values, height, lines, marks) => {
      const scaled = scale(values, bottom + GAP, height, lines);
      bottom += GAP + height + 8;
      strips.push(h("g", { key: title }, axis(scaled, title, width), marks(scaled.y)));
    };
    const eras = [
      ["past", past],
      ["planned", planned],
    ];
    const powers = [...past, ...planned].flatMap((row) => [
      ...piled(row).flat(),
      row.charging_kw ?? 0,
    ]);
    strip("Power, kW", powers, 150, 4, (y) =>
      eras.map(([era, rows]) =>
        h(
          "g",
          { class: era },
          SOURCES.map(([id], at) =>
            h("path.area", { class: id, d: boxes(rows, x, y, (row) => piled(row)[at]) }),
          ),
          h("path.line.car", { d: steps(rows, x, y, "charging_kw") }),
        ),
      ),
    );
    if (prices.length) {
      strip(
        `Price, ${perMwh(status.currency)}`,
        prices.map((row) => row.price_per_mwh),
        54,
        2,
        (y) => [
          h("path.area.soft.price", { d: boxes(prices, x, y, (row) => [0, row.price_per_mwh]) }),
          h("path.line.price", { d: steps(prices, x, y, "price_per_mwh") }),
        ],
      );
    }
    if (status.battery) {
      strip("Battery, %", [100], 40, 1, (y) =>
        eras.map(([era, rows]) =>
          h(
            "g",
            { class: era },
            h("path.area.soft.battery", {
              d: boxes(rows, x, y, (row) => [0, row.soc_percent ?? 0]),
            }),
            h("path.line.battery", { d: steps(rows, x, y, "soc_percent") }),
          ),
        ),
      );
    }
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
