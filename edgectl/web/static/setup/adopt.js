// One click that adds a charger or a tag which the station has refused.

import { t } from "../language.js";
import { html } from "../preact.js";
import { useShell } from "../shell.js";
import { at, sendPatch } from "./change.js";

/** What any AC charger can give: 16 A on each of the site's phases. */
export const usualCharger = (values) =>
  Number(values.grid?.phases) === 1 ? { max_kw: 3.7, phases: 1 } : { max_kw: 11 };

export const unknownChargers = (status) =>
  status.refused.filter(({ id }) => id && !status.chargers.some((charger) => charger.id === id));

export const unknownTags = (status) =>
  status.refused_tags.filter(({ verdict }) => verdict === "Invalid");

/** `patchOf` gets the file's values. */
function Adopt({ name, patchOf }) {
  const shell = useShell();
  const adopt = async () => {
    const { values, revision } = await shell.get("settings");
    await sendPatch(shell, patchOf(values), { revision });
    location.hash = `settings/${Object.keys(patchOf(values))[0]}`;
  };
  return html`
    <button class="primary" aria-label="${t("Adopt")}: ${name}"
      onClick=${() => shell.act(adopt, t("{name} is adopted. Check its settings.", { name }))}>${t("Adopt")}</button>
  `;
}

export const AdoptCharger = ({ id }) =>
  html`<${Adopt} name=${id} patchOf=${(values) => at(["chargers", id], usualCharger(values))} />`;

export const sameTag = (values, tag) =>
  values.tags?.find(({ id }) => String(id).toLowerCase() === tag.toLowerCase());

export const hasAllowList = (values) => (values.tags ?? []).some((tag) => tag.allow_list !== false);

export const AdoptTag = ({ tag }) =>
  html`<${Adopt} name=${tag} patchOf=${(values) => at(["tags", sameTag(values, tag)?.id ?? tag], { allow_list: null })} />`;
