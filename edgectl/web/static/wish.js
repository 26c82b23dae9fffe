// The driver's standing wish: in words, and as a form.

import { kwh } from "./format.js";
import { field, notice, submitted } from "./parts.js";
import { h } from "./view.js";

const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const WEEKDAYS = DAYS.slice(0, 5);
const FIRST_WISH = { ready_by: "07:00", days: WEEKDAYS, at_once_kwh: 10, energy_kwh: null };

const dayName = (day) => day[0].toUpperCase() + day.slice(1);

function words({ ready_by, days, at_once_kwh, energy_kwh }) {
  const names = { [DAYS]: "every day", [WEEKDAYS]: "on weekdays" };
  return [
    `Ready by ${ready_by} ${names[days] ?? `on ${days.map(dayName).join(", ")}`}`,
    at_once_kwh > 0 && `at least ${kwh(at_once_kwh)} at once`,
    energy_kwh && `${kwh(energy_kwh)} in all`,
  ]
    .filter(Boolean)
    .join(", ");
}

export function wishCard(wish, { edit, remove }, refusal) {
  return h(
    "section.card.stack.wish",
    h("h2", "Every time you charge"),
    wish
      ? h("p", `${words(wish)}.`)
      : h("p.muted", "Say once when you need the vehicle, and it holds for your card."),
    h("div", { role: "alert" }, refusal && notice("bad", refusal)),
    h("button", { onclick: edit }, wish ? "Change my standing wish" : "Set a standing wish"),
    wish && h("button", { onclick: remove }, "Remove it"),
  );
}

export function wishForm(wish, { save, cancel }, refusal) {
  const { ready_by, days, at_once_kwh, energy_kwh } = wish ?? FIRST_WISH;
  const amount = (name, value, more) =>
    h("input", { name, value, type: "number", min: 0, max: 2000, step: "any", ...more });
  const submit = (values) =>
    save({
      ready_by: values.ready_by,
      days: DAYS.filter((day) => values[day]),
      at_once_kwh: Number(values.at_once),
      energy_kwh: Number(values.energy) || null,
    });
  const tick = (day) =>
    h("label", h("input", { type: "checkbox", name: day, checked: days.includes(day) }), dayName(day));
  return h(
    "form.card.stack.wish",
    { onsubmit: submitted(submit) },
    h("h2", "Every time you charge"),
    field("Ready by", h("input", { name: "ready_by", type: "time", required: true, value: ready_by })),
    h("div.days", { role: "group", "aria-label": "On these days" }, DAYS.map(tick)),
    h(
      "div.amounts",
      field("At once, kWh", amount("at_once", at_once_kwh)),
      field("In all, kWh", amount("energy", energy_kwh, { placeholder: "until full" })),
    ),
    h("p.muted", "The station keeps this with your card until you remove it."),
    h("div", { role: "alert" }, refusal && notice("bad", refusal)),
    h("button.primary", "Keep this wish"),
    h("button", { type: "button", onclick: cancel }, "Cancel"),
  );
}
