// Drivers' tags, and those that were refused.

import { t } from "../language.js";
import { nameOf } from "../names.js";
import { Pill } from "../parts.js";
import { html } from "../preact.js";
import { AdoptTag, hasAllowList, sameTag, unknownTags } from "./adopt.js";
import { demandFields } from "./chargers.js";
import { nameField } from "./connection.js";
import { Card, EntryList, Rows } from "./entries.js";
import { flag, perKwh, text } from "./fields.js";
import { rarely } from "./form.js";

const tagFields = () => [
  text("id", t("Tag"), { required: true }),
  nameField(),
  flag("allow_list", t("On the allow list"), {
    usual: true,
    hint: t("As soon as one tag is on it, all that are not are refused."),
  }),
  flag("blocked", t("Blocked")),
  ...rarely(perKwh("selling_per_mwh", t("Selling price per kWh")), ...demandFields()),
];

function Refused({ values, status, time }) {
  const isAllowed = (entry) => entry && entry.allow_list !== false;
  const row = ({ tag, charger, last }) => ({
    name: tag,
    detail: `${nameOf(status, charger)}, ${time.near(last)}`,
    actions: html`<${AdoptTag} tag=${tag} />`,
  });
  const rows = unknownTags(status)
    .filter(({ tag }) => !isAllowed(sameTag(values, tag)))
    .map(row);
  return rows.length > 0 && html`<${Card} title=${t("Refused tags")}><${Rows} rows=${rows} /><//>`;
}

export function Tags({ settings, status, time }) {
  const { values } = settings;
  const describe = ({ id, name, blocked }) => ({
    name: name || id,
    detail: name ? id : "",
    state: blocked && html`<${Pill} tone="bad">${t("Blocked")}<//>`,
  });
  const local = hasAllowList(values)
    ? t("Only tags on the allow list may charge.")
    : t("Every tag may charge.");
  return html`
    ${settings.access === "editable" && html`<${Refused} values=${values} status=${status} time=${time} />`}
    <${EntryList} settings=${settings} place=${["tags"]} fieldsOf=${tagFields} describe=${describe}
      initial=${hasAllowList(values) ? {} : { allow_list: false }} title=${t("Tags")} adding=${t("Add a tag")}>
      <p>${values.ocpp?.upstream ? t("The back end decides which tags may charge.") : local}</p>
    <//>
  `;
}
