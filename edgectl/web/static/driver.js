// The driver's page: say how much and by when, and see when the vehicle will be ready.

import { get, poll, send, stored } from "./client.js";
import { HOUR_MS, IDLE_KW, calendar, kw, kwh, number, sentence } from "./format.js";
import { bar, fact, field, figure, icon, notice, submitted } from "./parts.js";
import { h, mount } from "./view.js";
import { wishCard, wishForm } from "./wish.js";

const DAYS = 7;
const key = location.hash.slice(1).replace(/[^\w-]/g, "");
const ROUNDING_KWH = 0.05;
const SOURCES = {
  wish: "Your standing wish applies.",
  operator: "That is the operator's setting.",
  default: "That is the operator's setting.",
};

// The page stays with the session that it first saw, so a tab left open shows no later driver's.
const mine = stored("sessionStorage", `edgectl session ${key}`);
const lastEnergy = stored("localStorage", "edgectl energy");

let outlet = null;
let trouble = null;
let refusal = null;
let editing = null;
let energy = null;
let untilFull = null;
let wishing = false;
let wishRefusal = null;

async function load() {
  try {
    outlet = await get(key || "none", "driver");
    trouble = null;
    if (!mine.get() && outlet.session) mine.set(outlet.session.id);
  } catch (error) {
    trouble = error;
  }
  draw();
}

async function ask(energy_kwh, departure) {
  try {
    await send(key, "PUT", "driver", { session: mine.get(), energy_kwh, departure });
    [editing, refusal] = [false, null];
    if (energy_kwh) lastEnergy.set(String(energy_kwh));
  } catch (error) {
    refusal = error.message;
  }
  await refresh();
  if (!refusal) document.querySelector(".progress h2")?.focus();
}

async function changeWish(wish) {
  const session = mine.get();
  try {
    if (wish?.days.length === 0) throw new Error("Tick at least one day.");
    if (wish) await send(key, "PUT", "driver/wish", { session, ...wish });
    else await send(key, "DELETE", `driver/wish?session=${encodeURIComponent(session)}`);
    [wishing, wishRefusal] = [false, null];
  } catch (error) {
    wishRefusal = error.message;
  }
  await refresh();
  if (!wishRefusal) document.querySelector(".wish button")?.focus();
}

/** Only what was stated is shown: whoever stands at the outlet must not learn a driver's habits. */
function expectation({ target_kwh, departure, source, may_wait }, time) {
  const leaves = Date.parse(departure) > time.now && `to leave at ${time.near(departure)}`;
  const needs = target_kwh != null && `to need ${kwh(target_kwh)}`;
  const stated = [leaves, needs].filter(Boolean).join(" and ");
  const sentences = [stated && `The station expects you ${stated}.`, stated && SOURCES[source]];
  if (leaves && !needs) sentences.push("The aim is a full vehicle.");
  if (may_wait && !leaves) {
    sentences.push(
      "With no time given, the station estimates when you leave, and may be wrong.",
      "Give a time, or charge now.",
    );
  }
  return sentences.filter(Boolean).join(" ");
}

const message = (glyph, title, text, ...more) =>
  h("section.card.message", { key: title }, icon(glyph), h("h2", title), h("p.muted", text), more);

function progress({ session, power_kw, why }, time) {
  const { target_kwh, energy_kwh, ready, departure } = session;
  const done = target_kwh != null && energy_kwh >= target_kwh - ROUNDING_KWH;
  const late = ready && departure && Date.parse(ready) > Date.parse(departure) + 60_000;
  const aim = ready ?? (session.may_wait ? departure : null);
  const expected = !done && expectation(session, time);
  const [title, value] =
    aim && !done
      ? [ready ? "Ready by" : "Planned for", figure(time.near(aim))]
      : [done ? "Ready" : "Charged so far", figure(number(energy_kwh), "kWh")];
  return h(
    "section.card.stack.progress",
    h("div", h("h2", { tabindex: -1 }, title), value),
    h("p.why", sentence(why)),
    h(
      "div",
      { class: power_kw > IDLE_KW && "flowing" },
      bar(target_kwh ?? 1, [target_kwh ? ["car", energy_kwh] : ["open", 1]]),
    ),
    h(
      "dl.facts",
      fact("Charged", target_kwh ? `${number(energy_kwh)} of ${kwh(target_kwh)}` : kwh(energy_kwh)),
      fact("Power", kw(power_kw)),
      fact("You leave", time.near(departure)),
    ),
    expected && h("p.muted.expects", expected),
    late && !done && notice("warn", "This outlet cannot give that much before you leave."),
  );
}

function form({ session, max_kw }, time) {
  energy ??= Math.ceil(
    session.target_kwh ?? (Number(lastEnergy.get()) || 20) + (session.energy_kwh ?? 0),
  );
  untilFull ??= session.target_kwh == null;
  const soon = Math.ceil(time.now / HOUR_MS + (max_kw > 25 ? 1 : 4)) * HOUR_MS;
  const [date, clock] = time
    .local(Date.parse(session.departure) > time.now ? session.departure : soon)
    .split("T");
  const noon = Date.parse(`${time.local(time.now).slice(0, 10)}T12:00Z`);
  const days = Array.from({ length: DAYS }, (_, ahead) => {
    const day = new Date(noon + ahead * 24 * HOUR_MS).toISOString();
    const name = ["Today", "Tomorrow"][ahead] ?? calendar("UTC", day).day(day);
    return h("option", { value: day.slice(0, 10), selected: day.startsWith(date) }, name);
  });
  const slide = (event) => {
    [energy, untilFull] = [Number(event.target.value), false];
    event.target.form.elements.full.checked = false;
    draw();
  };
  const tick = (event) => {
    untilFull = event.target.checked;
    draw();
  };
  const submit = ({ day, clock }) => {
    if (day || !untilFull) return ask(untilFull ? null : energy, day ? `${day}T${clock}` : null);
    refusal = "Give a time, an energy or both.";
    draw();
  };
  const most = Math.max(
    max_kw > 25 ? 150 : 100,
    50 * Math.ceil(((session.target_kwh ?? 0) + 1) / 50),
    50 * Math.ceil(((session.energy_kwh ?? 0) + 50) / 50),
  );
  const amount = untilFull ? figure("Full") : figure(energy, "kWh");
  const unknown = h("option", { value: "" }, "I do not know");
  const slider = {
    type: "range",
    min: 1,
    max: most,
    value: energy,
    oninput: slide,
    "aria-label": "Energy in kWh",
  };
  return h(
    "form.card.stack",
    { onsubmit: submitted(submit) },
    h(
      "div",
      h("div.row.base", h("h2", "How much in all?"), amount),
      h("input", slider),
      h(
        "label.tick",
        h("input", { type: "checkbox", name: "full", checked: untilFull, onchange: tick }),
        "Until the vehicle is full",
      ),
    ),
    h(
      "div.when",
      field("When do you leave?", h("select", { name: "day" }, days, unknown)),
      field("Time", h("input", { name: "clock", type: "time", required: true, value: clock })),
    ),
    h("button.primary", "Be ready by then"),
  );
}

function standingWish({ wish }) {
  const show = (open) => () => {
    [wishing, wishRefusal] = [open, null];
    draw();
    document.querySelector(open ? ".wish input" : ".wish button").focus();
  };
  return wishing
    ? wishForm(wish, { save: changeWish, cancel: show(false) }, wishRefusal)
    : wishCard(wish, { edit: show(true), remove: () => changeWish(null) }, wishRefusal);
}

function content(time) {
  const { session, online } = outlet;
  if (mine.get() && session?.id !== mine.get()) {
    const again = () => {
      mine.set(null);
      editing = energy = untilFull = refusal = wishRefusal = null;
      wishing = false;
      refresh();
    };
    return message(
      "check",
      "Your session has ended",
      "Have a good journey.",
      h("button", { onclick: again }, "I am charging here again"),
    );
  }
  if (!session) {
    return online
      ? message(
          "car",
          "Plug in and start charging",
          "This page goes on by itself once your session has begun.",
        )
      : message(
          "warning",
          "This charger is out of reach",
          "It may still charge, but it cannot follow a plan.",
        );
  }
  const edit = () => {
    editing = true;
    draw();
    document.querySelector("input").focus();
  };
  return [
    progress(outlet, time),
    h("button", { onclick: () => ask(null, null) }, icon("bolt"), "Charge now"),
    (editing ?? !session.planned)
      ? form(outlet, time)
      : h("button", { onclick: edit }, "Change my plan"),
    h("div", { role: "alert" }, refusal && notice("bad", refusal)),
    session.may_wish && standingWish(session),
  ];
}

function page() {
  if (trouble?.status === 401 || trouble?.status === 403) {
    return h(
      "main",
      message(
        "warning",
        "This code is not valid",
        "Scan the code on the outlet again, or tell the operator.",
      ),
    );
  }
  return h(
    "main",
    outlet &&
      h(
        "header.top",
        h("img", { src: "static/icon.svg", alt: "", width: 36, height: 36 }),
        h(
          "div.title",
          h("h1", outlet.station),
          h("p", `${outlet.charger}, outlet ${outlet.outlet} · up to ${kw(outlet.max_kw)}`),
        ),
      ),
    h("div", { role: "alert" }, trouble && notice("bad", trouble.message)),
    outlet && content(calendar(outlet.timezone, outlet.time)),
  );
}

const draw = mount(page);
const refresh = poll(load, () => 3000);
addEventListener("hashchange", () => location.reload());
