// Where each generator's forecast comes from.

import { t } from "../language.js";
import { nameOf } from "../names.js";
import { html } from "../preact.js";
import { at, merged } from "./change.js";
import { devicesIn } from "./device-kinds.js";
import { Card } from "./entries.js";
import { choice, number, secret, text } from "./fields.js";
import { SettingsForm, useDraft, withoutTheRest } from "./form.js";

function forecastFields({ kind, table }, value) {
  const feed = value("forecast.feed")?.toLowerCase();
  const own = table.forecast?.file ?? (table.forecast?.feed ? null : table.forecast?.url);
  const needsPosition = ["open-meteo", "forecast-solar"].includes(feed);
  const plane = { when: needsPosition && kind === "solar", required: true };
  const solar = [
    ["forecast-solar", "Forecast.Solar"],
    ["solcast", "Solcast"],
  ];
  const position = needsPosition
    ? [
        number("latitude", t("Latitude, degrees north"), { required: true }),
        number("longitude", t("Longitude, degrees east"), { required: true }),
      ]
    : [];
  const fields = [
    choice(
      "forecast.feed",
      t("Forecast service"),
      [[null, own ?? t("None")], ["open-meteo", "Open-Meteo"], ...(kind === "solar" ? solar : [])],
      {
        wide: true,
        hint:
          needsPosition &&
          t("The service is told the site's position. Its own terms of use apply."),
      },
    ),
    ...position,
    number("forecast.tilt_degrees", t("Tilt of the panels, degrees"), plane),
    number("forecast.azimuth_degrees", t("Bearing of the panels, degrees"), {
      ...plane,
      hint: t("90 is east, 180 south and 270 west."),
    }),
    number("forecast.hub_height_m", t("Hub height, m"), {
      when: needsPosition && kind === "wind",
      required: true,
    }),
    text("forecast.site", t("Resource id of the site"), {
      when: feed === "solcast",
      required: true,
    }),
    secret("forecast.token", t("API key"), {
      when: Boolean(feed),
      required: feed === "solcast",
      rare: feed !== "solcast",
    }),
  ];
  // A file's path and columns, or a service's server and quota, would be wrong for another source.
  const isSavedSource = feed === table.forecast?.feed?.toLowerCase();
  return isSavedSource ? fields : withoutTheRest("forecast", table.forecast, fields);
}

function Forecast({ settings, generator }) {
  const { latitude, longitude } = settings.values;
  const saved = { latitude, longitude, forecast: generator.table.forecast };
  const draft = useDraft(saved, (value) => forecastFields(generator, value));
  const { forecast, ...position } = draft.patch;
  const hasFeed = draft.value("forecast.feed") != null;
  const patch = merged(
    position,
    at(generator.place, { forecast: hasFeed ? (forecast ?? {}) : null }),
  );
  return html`<${SettingsForm} settings=${settings} draft=${draft} patch=${patch} isReady=${hasFeed || saved.forecast?.feed} />`;
}

export function Forecasts({ settings, status }) {
  const generators = devicesIn(settings.values).filter(({ kind }) =>
    ["solar", "wind"].includes(kind),
  );
  const card = (generator) => html`
    <${Card} key=${generator.id} title=${nameOf(status, generator.id)}><${Forecast} settings=${settings} generator=${generator} /><//>
  `;
  return generators.length
    ? generators.map(card)
    : html`<${Card} title=${t("Forecasts")}><p class="muted">${t("Forecasts are for sun and wind, and this site has neither.")}</p><//>`;
}
