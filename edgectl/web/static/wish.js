// The driver's standing wish: in words, and as a form.

import { calendar, kwh } from "./format.js";
import { t } from "./language.js";
import { Field, Form, Refusal } from "./parts.js";
import { html, useLayoutEffect, useRef, useState } from "./preact.js";

const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const WEEKDAYS = DAYS.slice(0, 5);
const FIRST_WISH = { ready_by: "07:00", days: WEEKDAYS, at_once_kwh: 10, energy_kwh: null };

// 2024 began on a Monday.
const dayName = (day) => calendar("UTC").weekday(Date.UTC(2024, 0, 1 + DAYS.indexOf(day)));

function inWords({ ready_by: time, days, at_once_kwh, energy_kwh }) {
  const usual = {
    [DAYS]: t("Ready by {time} every day", { time }),
    [WEEKDAYS]: t("Ready by {time} on weekdays", { time }),
  };
  const clauses = [
    usual[days] ?? t("Ready by {time} on {days}", { time, days: days.map(dayName).join(", ") }),
    at_once_kwh > 0 && t("at least {energy} at once", { energy: kwh(at_once_kwh) }),
    energy_kwh && t("{energy} in all", { energy: kwh(energy_kwh) }),
  ];
  return `${clauses.filter(Boolean).join(", ")}.`;
}

function WishForm({ wish: { ready_by, days, at_once_kwh, energy_kwh }, onSave, onCancel }) {
  const amount = { type: "number", min: 0, max: 2000, step: "any" };
  const submit = (values) =>
    onSave({
      ready_by: values.ready_by,
      days: DAYS.filter((day) => values[day]),
      at_once_kwh: Number(values.at_once),
      energy_kwh: Number(values.energy) || null,
    });
  const tick = (day) =>
    html`<label><input type="checkbox" name=${day} defaultChecked=${days.includes(day)} />${dayName(day)}</label>`;
  return html`
    <${Form} onSubmit=${submit}>
      <${Field} label=${t("Ready by")}><input name="ready_by" type="time" required defaultValue=${ready_by} /><//>
      <div class="days" role="group" aria-label=${t("On these days")}>${DAYS.map(tick)}</div>
      <div class="amounts">
        <${Field} label=${t("At once, kWh")}><input name="at_once" ...${amount} defaultValue=${at_once_kwh} /><//>
        <${Field} label=${t("In all, kWh")}>
          <input name="energy" ...${amount} defaultValue=${energy_kwh} placeholder=${t("until full")} />
        <//>
      </div>
      <p class="muted">${t("The station keeps this with your card until you remove it.")}</p>
      <button class="primary">${t("Keep this wish")}</button>
      <button type="button" onClick=${onCancel}>${t("Cancel")}</button>
    <//>
  `;
}

const WishInWords = ({ wish, onEdit, onRemove }) => html`
  ${
    wish
      ? html`<p>${inWords(wish)}</p>`
      : html`<p class="muted">${t("Say once when you need the vehicle, and it holds for your card.")}</p>`
  }
  <button onClick=${onEdit}>${wish ? t("Change my standing wish") : t("Set a standing wish")}</button>
  ${wish && html`<button onClick=${onRemove}>${t("Remove it")}</button>`}
`;

export function StandingWish({ session: { id, wish }, change }) {
  // Null until the driver has done something, so that the page does not open with the focus here.
  const [state, setState] = useState(null);
  const card = useRef();
  useLayoutEffect(() => {
    if (state && !state.refusal) card.current.querySelector("input, button").focus();
  }, [state]);
  const save = async (next) => {
    const refusal = next.days.length
      ? await change("PUT", "driver/wish", { session: id, ...next })
      : t("Tick at least one day.");
    setState({ isOpen: Boolean(refusal), refusal });
  };
  const remove = async () =>
    setState({ refusal: await change("DELETE", `driver/wish?session=${encodeURIComponent(id)}`) });
  return html`
    <section class="card stack wish" ref=${card}>
      <h2>${t("Every time you charge")}</h2>
      ${
        state?.isOpen
          ? html`<${WishForm} wish=${wish ?? FIRST_WISH} onSave=${save} onCancel=${() => setState({})} />`
          : html`<${WishInWords} wish=${wish} onEdit=${() => setState({ isOpen: true })}
              onRemove=${remove} />`
      }
      <${Refusal} text=${state?.refusal} />
    </section>
  `;
}
