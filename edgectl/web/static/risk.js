// How many drivers have left short, beside how many may.

import { percent } from "./format.js";
import { t } from "./language.js";
import { html } from "./preact.js";

export function Risk({ drivers }) {
  if (!drivers) return null;
  const { departures, estimated_short_share: short, risk } = drivers;
  const share = percent(100 * risk, 1);
  const estimate = t(
    "about {share} of {count} driver in four weeks, as an estimate | about {share} of {count} drivers in four weeks, as an estimate",
    { share: html`<strong>${percent(100 * short, 1)}</strong>`, count: departures },
  );
  return html`
    <section class="card risk">
      <h2>${t("Drivers who left short")}</h2>
      <p>${short == null ? t("Counted once a driver has left") : estimate}</p>
      ${
        short > risk
          ? html`<p class="over">${t("Above the allowed {share}", { share })}</p>`
          : html`<p class="muted">${t("Allowed: {share}", { share })}</p>`
      }
    </section>
  `;
}
