// The steps of setting up, which are also the parts of the settings.

import { t } from "../language.js";
import { html } from "../preact.js";

export const STEPS = [
  ["connection", t("Connection")],
  ["chargers", t("Chargers")],
  ["devices", t("Devices")],
  ["tariff", t("Tariff")],
  ["forecasts", t("Forecasts")],
  ["tags", t("Tags")],
  ["notifications", t("Notifications")],
];

/** Without `isLinked`, the steps are only shown. */
export function Steps({ current, isLinked }) {
  const step = ([id, name]) => html`
    <li><a href=${isLinked ? `#settings/${id}` : undefined} aria-current=${id === current ? "step" : null}>${name}</a></li>
  `;
  return html`<ol class="steps" aria-label=${t("Steps")}>${STEPS.map(step)}</ol>`;
}
