// The site and its grid connection, and the circuits below that.

import { number as figure } from "../format.js";
import { t } from "../language.js";
import { html } from "../preact.js";
import { Card, EntryList } from "./entries.js";
import { choice, flag, number, text } from "./fields.js";
import { TableForm, rarely } from "./form.js";

export const idField = (isNew) =>
  text("id", t("Id"), {
    required: true,
    hint:
      t("Letters, digits, - and _.") +
      (isNew ? "" : ` ${t("Records so far stay under the old id.")}`),
  });

export const nameField = () => text("name", t("Display name"));

export const fallbackField = (more) =>
  number("grid.fallback_kw", t("Fallback, kW"), {
    hint: t(
      "What charging may draw while the controller is down: the connection's limit less the most that the building ever draws.",
    ),
    ...more,
  });

export const circuitFallbackField = (more) =>
  number("fallback_a", t("Fallback, A"), {
    hint: t("The fuse less the most that its other loads ever draw."),
    ...more,
  });

export function circuitField(values, path = "circuit", label = t("Circuit")) {
  const circuits = (values.circuits ?? []).map(({ id }) => [id, id]);
  return choice(path, label, [[null, t("Main busbar")], ...circuits], {
    when: circuits.length > 0,
  });
}

export const phasesField = () =>
  choice("phases", t("Phases"), [
    [null, t("As usual")],
    [1, "1"],
    [2, "2"],
    [3, "3"],
  ]);

export const rotationField = () =>
  choice(
    "rotation",
    t("Grid phases on its L1, L2 and L3"),
    [
      [null, "L1L2L3"],
      ...["L2L3L1", "L3L1L2", "L1L3L2", "L2L1L3", "L3L2L1"].map((each) => [each, each]),
    ],
    { usual: "L1L2L3" },
  );

export const siteFields = () => [
  text("id", t("Station id"), { required: true, hint: t("Letters, digits, - and _.") }),
  number("grid.limit_kw", t("Connection limit, kW"), {
    required: true,
    hint: t("The most that the site may draw from the grid."),
  }),
  choice(
    "grid.phases",
    t("Phases"),
    [
      [null, "3"],
      [1, "1"],
    ],
    { usual: 3 },
  ),
  number("grid.fuse_a", t("Main fuse, A"), {
    hint: t("On each phase. Leave it empty if only the limit counts."),
  }),
  text("timezone", t("Time zone"), {
    placeholder: "UTC",
    suggestions: Intl.supportedValuesOf("timeZone"),
  }),
  text("web.currency", t("Currency"), {
    suggestions: ["EUR", "GBP", "CHF", "DKK", "NOK", "SEK", "USD", "AUD"],
  }),
  text("ocpp.listen", t("Address for chargers"), {
    placeholder: "127.0.0.1:9000",
    hint: t("0.0.0.0:9000 takes chargers from any network of the gateway."),
  }),
  fallbackField(),
  ...rarely(
    number("grid.volts", t("Voltage to neutral, V"), { placeholder: "230" }),
    number("grid.imbalance_a", t("Most imbalance between phases, A")),
    flag("grid.neutral", t("The grid has a neutral"), { usual: true }),
    flag("ocpp.allow_anonymous", t("Admit listed chargers without a password")),
  ),
];

function Circuits({ settings }) {
  const fieldsOf = (value, isNew) => [
    idField(isNew),
    number("fuse_a", t("Fuse, A"), { required: true }),
    circuitField(settings.values, "parent", t("Fed from")),
    circuitFallbackField({ when: value("meter") != null }),
  ];
  const describe = ({ id, fuse_a }) => ({
    name: id,
    detail: `${figure(Number(fuse_a), 0)}\u00a0A`,
  });
  return html`
    <${EntryList} settings=${settings} place=${["circuits"]} fieldsOf=${fieldsOf} describe=${describe}
      title=${t("Circuits")} adding=${t("Add a circuit")}
      empty=${t("Add one where several chargers share a fuse below the main one.")} />
  `;
}

export const Connection = ({ settings }) => html`
  <${Card} title=${t("Site and grid connection")}><${TableForm} settings=${settings} fieldsOf=${siteFields} /><//>
  <${Circuits} settings=${settings} />
`;
