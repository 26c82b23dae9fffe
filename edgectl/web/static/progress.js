// How far a session has come, for the operator and for the driver.

import { IDLE_KW, kwh, number } from "./format.js";
import { t } from "./language.js";
import { Bar } from "./parts.js";
import { html } from "./preact.js";

export const charged = ({ energy_kwh, target_kwh }) =>
  target_kwh
    ? t("{part} of {whole}", { part: number(energy_kwh), whole: kwh(target_kwh) })
    : kwh(energy_kwh);

export function ChargeBar({ outlet: { power_kw, session } }) {
  const { energy_kwh, target_kwh } = session;
  return html`
    <div class=${power_kw > IDLE_KW ? "flowing" : ""}>
      <${Bar} whole=${target_kwh ?? 1} parts=${[target_kwh ? ["car", energy_kwh] : ["open", 1]]} />
    </div>
  `;
}
