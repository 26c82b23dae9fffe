// The form in which a driver says how much, and by when.

import { Amount, FAST_KW, useAmount } from "./amount.js";
import { HOUR_MS, calendar } from "./format.js";
import { t } from "./language.js";
import { Field, Form } from "./parts.js";
import { html, useLayoutEffect, useState } from "./preact.js";

const DAYS = 7;

function firstDeparture({ session, max_kw }, time) {
  const soon = Math.ceil(time.now / HOUR_MS + (max_kw > FAST_KW ? 1 : 4)) * HOUR_MS;
  const [day, clock] = time
    .local(Date.parse(session.departure) > time.now ? session.departure : soon)
    .split("T");
  return { day, clock };
}

/** The coming days, each as [date, name]. */
function daysAhead(time) {
  const noon = Date.parse(`${time.local(time.now).slice(0, 10)}T12:00Z`);
  return Array.from({ length: DAYS }, (_, ahead) => {
    const day = new Date(noon + ahead * 24 * HOUR_MS).toISOString();
    return [day.slice(0, 10), [t("Today"), t("Tomorrow")][ahead] ?? calendar("UTC", day).day(day)];
  });
}

export function DemandForm({ outlet, time, takesFocus, onAsk, onRefuse }) {
  const amount = useAmount(outlet.session);
  const [first] = useState(() => firstDeparture(outlet, time));
  const [chosenDay, setDay] = useState(first.day);
  useLayoutEffect(() => {
    if (takesFocus) document.querySelector("input").focus();
  }, []);
  const submit = ({ day, clock }) => {
    if (amount.isFull && !day) return onRefuse(t("Give a time, an energy or both."));
    if (!amount.isFull && !amount.energyKwh)
      return onRefuse(t("Choose more than the charge on arrival."));
    amount.remember();
    onAsk(amount.energyKwh, day ? `${day}T${clock}` : null);
  };
  return html`
    <${Form} class="card stack" onSubmit=${submit}>
      <${Amount} amount=${amount} outlet=${outlet} />
      <div class="when">
        <${Field} label=${t("When do you leave?")}>
          <select name="day" value=${chosenDay} onInput=${(event) => setDay(event.target.value)}>
            ${daysAhead(time).map(([date, name]) => html`<option key=${date} value=${date}>${name}</option>`)}
            <option value="">${t("I do not know")}</option>
          </select>
        <//>
        <${Field} label=${t("Time")}>
          <input name="clock" type="time" required disabled=${!chosenDay} defaultValue=${first.clock} />
        <//>
      </div>
      <button class="primary">${t("Be ready by then")}</button>
    <//>
  `;
}
