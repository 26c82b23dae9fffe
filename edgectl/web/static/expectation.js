// What a driver can expect: when the vehicle is ready, why it waits, and what it has cost.

import { kw, kwh, money, number } from "./format.js";
import { t } from "./language.js";
import { Fact, Figure, Notice } from "./parts.js";
import { html } from "./preact.js";
import { ChargeBar, charged } from "./progress.js";
import { whyOf } from "./reasons.js";

const ROUNDING_KWH = 0.05;
const ROUNDING_MS = 60_000;
const SOURCES = {
  wish: t("Your standing wish applies."),
  operator: t("That is the operator's setting."),
  default: t("That is the operator's setting."),
};

/** Only what was stated is shown: whoever stands at the outlet must not learn a driver's habits. */
function expectation({ target_kwh, departure, source, may_wait }, time) {
  const [leaves, needs] = [Date.parse(departure) > time.now, target_kwh != null];
  const values = { time: time.near(departure), energy: kwh(target_kwh) };
  const sentences = [
    leaves &&
      needs &&
      t("The station expects you to leave at {time} and to need {energy}.", values),
    leaves &&
      !needs &&
      t("The station expects you to leave at {time}. The aim is a full vehicle.", values),
    !leaves && needs && t("The station expects you to need {energy}.", values),
    (leaves || needs) && SOURCES[source],
    !leaves &&
      may_wait &&
      t(
        "With no time given, the station estimates when you leave, and may be wrong. Give a time, or charge now.",
      ),
  ];
  return sentences.filter(Boolean).join(" ");
}

function headline({ energy_kwh, ready, departure, may_wait, in_doubt }, isDone, time) {
  const energy = { value: number(energy_kwh), unit: "kWh" };
  if (isDone) return [t("Ready"), energy];
  if (ready) return [t("Ready by"), { value: time.near(ready) }];
  if (departure && may_wait && !in_doubt)
    return [t("Planned for"), { value: time.near(departure) }];
  return [t("Charged so far"), energy];
}

const Cost = ({ amount }) =>
  html`<div class="row base cost"><h2>${t("Cost so far")}</h2><strong>${amount}</strong></div>`;

export function Progress({ outlet, time, headingRef }) {
  const { session } = outlet;
  const { target_kwh, energy_kwh, ready, departure, cost } = session;
  const isDone = target_kwh != null && energy_kwh >= target_kwh - ROUNDING_KWH;
  const isLate = !isDone && Date.parse(ready) > Date.parse(departure) + ROUNDING_MS;
  const expected = !isDone && expectation(session, time);
  const [title, figure] = headline(session, isDone, time);
  return html`
    <section class="card stack progress">
      <div><h2 tabindex="-1" ref=${headingRef}>${title}</h2><${Figure} ...${figure} /></div>
      <p class="why">${whyOf(outlet)}</p>
      <${ChargeBar} outlet=${outlet} />
      <dl class="facts">
        <${Fact} name=${t("Charged")}>${charged(session)}<//>
        <${Fact} name=${t("Power")}>${kw(outlet.power_kw)}<//>
        <${Fact} name=${t("You leave")}>${time.near(departure)}<//>
      </dl>
      ${
        session.in_doubt &&
        departure &&
        !isDone &&
        html`<${Notice} tone="warn">${t("No time can be promised at present.")}<//>`
      }
      ${expected && html`<p class="muted expects">${expected}</p>`}
      ${isLate && html`<${Notice} tone="warn">${t("This outlet cannot give that much before you leave.")}<//>`}
      ${cost != null && html`<${Cost} amount=${money(cost, outlet.currency)} />`}
    </section>
  `;
}
