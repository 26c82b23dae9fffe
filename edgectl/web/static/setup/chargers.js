// The chargers, and those that have dialled in unknown.

import { kw } from "../format.js";
import { t } from "../language.js";
import { Online } from "../parts.js";
import { html } from "../preact.js";
import { AdoptCharger, unknownChargers, usualCharger } from "./adopt.js";
import { Review, at } from "./change.js";
import { circuitField, nameField, phasesField, rotationField } from "./connection.js";
import { Card, EntryList, Opens, Rows } from "./entries.js";
import { choice, number, secret, text, texts } from "./fields.js";
import { rarely } from "./form.js";

const MOST_OUTLETS = 100;

export const demandFields = () => [
  number("default_energy_kwh", t("Usual energy, kWh"), {
    hint: t("With the usual stay, this lets charging wait for cheap hours."),
  }),
  number("default_stay_hours", t("Usual stay, hours")),
  number("priority", t("Priority"), { hint: t("The higher goes first when power is short.") }),
];

function chargerFields(values, value) {
  const outlets = Math.min(value("outlets") ?? 1, MOST_OUTLETS);
  const outletNames = texts("outlet_names", outlets, (outlet) =>
    t("Name of outlet {outlet}", { outlet }),
  );
  return [
    text("id", t("OCPP id"), { required: true, hint: t("As it is set in the charger.") }),
    nameField(),
    number("max_kw", t("Power per outlet, kW"), { required: true }),
    number("outlets", t("Outlets"), { placeholder: "1" }),
    secret("password", t("Password")),
    circuitField(values),
    { ...outletNames, rare: outlets < 2 },
    ...rarely(
      choice(
        "current",
        t("AC or DC"),
        [
          [null, "AC"],
          ["dc", "DC"],
        ],
        { usual: "ac" },
      ),
      phasesField(),
      rotationField(),
      number("volts", t("Voltage, V"), { placeholder: "230" }),
      number("fallback_kw", t("Fallback per outlet, kW")),
      text("auto_start_tag", t("Start at once, under this tag")),
      ...demandFields(),
    ),
  ];
}

function Unknown({ status, time }) {
  const row = ({ id, address, last }) => ({
    name: id,
    detail: t("From {address}, at {time}", { address, time: time.near(last) }),
    actions: html`<${AdoptCharger} id=${id} />`,
  });
  const rows = unknownChargers(status).map(row);
  return (
    rows.length > 0 &&
    html`
    <${Card} title=${t("New chargers")}>
      <p class="muted">${t("An adopted charger keeps the password that it dialled in with. Adopt only those that you know.")}</p>
      <${Rows} rows=${rows} />
    <//>
  `
  );
}

/** Offers to list the outlets that a charger reports beyond those in the file. */
function MoreOutlets({ settings, status, id, listed }) {
  const reported = status.outlets.filter(({ charger }) => charger === id);
  const count = Math.max(0, ...reported.map(({ outlet }) => outlet));
  if (count <= listed || settings.access !== "editable") return null;
  return html`
    <${Opens} class="primary" label=${t("It reports {count} outlets", { count })} about=${id}>
      <${Review} patch=${at(["chargers", id], { outlets: count })} revision=${settings.revision} />
    <//>
  `;
}

export function Chargers({ settings, status, time }) {
  const { values } = settings;
  const describe = ({ id, name, max_kw, outlets = 1 }) => ({
    name: name || id,
    detail: [name && id, `${outlets} × ${kw(Number(max_kw))}`].filter(Boolean).join(" · "),
    state: html`
      <${MoreOutlets} settings=${settings} status=${status} id=${String(id)} listed=${outlets} />
      <${Online} online=${status.chargers.find((each) => each.id === String(id))?.online} />
    `,
  });
  const [, host, port] = (values.ocpp?.listen ?? "127.0.0.1:9000").match(/^(.*):(\d+)$/) ?? [];
  const scheme = values.ocpp?.tls && !values.ocpp.tls.listen ? "wss" : "ws";
  const address = `${scheme}://${["0.0.0.0", "[::]"].includes(host) ? location.hostname : host}:${port}/`;
  return html`
    ${settings.access === "editable" && html`<${Unknown} status=${status} time=${time} />`}
    <${EntryList} settings=${settings} place=${["chargers"]} fieldsOf=${(value) => chargerFields(values, value)}
      initial=${usualCharger(values)} describe=${describe} title=${t("Chargers")} adding=${t("Add a charger")}
      empty=${t("Waiting for the first charger to dial in.")}
      warning=${t("A removed charger is no longer counted, but may go on charging. Switch it off first.")}>
      <p>${t("In each charger, set the OCPP server to {address} and choose a password. It then appears here.", { address: html`<code>${address}</code>` })}</p>
    <//>
  `;
}
