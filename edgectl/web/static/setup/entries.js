// A list of tables in the station file, such as the chargers, whose entries are edited in dialogs.

import { t } from "../language.js";
import { Notice } from "../parts.js";
import { html, useState } from "../preact.js";
import { useShell } from "../shell.js";
import { Review, at } from "./change.js";
import { SettingsForm, useDraft } from "./form.js";

const MOST_SHOWN = 50;

export const Card = ({ title, action, children }) => html`
  <section class="card stack">
    <div class="row"><h2 class="heading">${title}</h2>${action}</div>
    ${children}
  </section>
`;

/** Rows are { name, detail, state, actions }. A long list is searched, not scrolled. */
export function Rows({ rows, empty }) {
  const [search, setSearch] = useState("");
  const isFound = ({ name, detail }) =>
    `${name} ${detail}`.toLowerCase().includes(search.toLowerCase());
  const item = ({ name, detail, state, actions }) => html`
    <li>
      <div><strong>${name}</strong><p class="muted">${detail}</p></div>
      ${state}
      <div class="row">${actions}</div>
    </li>
  `;
  if (!rows.length) return empty && html`<p class="muted">${empty}</p>`;
  return html`
    ${
      rows.length > MOST_SHOWN &&
      html`
      <input type="search" aria-label=${t("Search")} placeholder=${t("Search all {count}", { count: rows.length })}
        onInput=${(event) => setSearch(event.target.value)} />
    `
    }
    <ul class="entries">${rows.filter(isFound).slice(0, MOST_SHOWN).map(item)}</ul>
  `;
}

/** A button that opens `children` in a dialog. `about` tells it from its like for a screen reader. */
export function Opens({ label, about, title = about, children, ...attributes }) {
  const { ask } = useShell();
  const open = () => ask(title ?? label, html`<div class="setup stack">${children}</div>`);
  return html`<button aria-label=${about && `${label}: ${about}`} onClick=${open} ...${attributes}>${label}</button>`;
}

export const RemoveButton = ({ settings, name, patch, warning }) =>
  settings.access === "editable" &&
  html`
    <${Opens} class="quiet" label=${t("Remove")} about=${name} title=${t("Remove {name}?", { name })}>
      ${warning && html`<${Notice} tone="warn">${warning}<//>`}
      <${Review} patch=${patch} revision=${settings.revision} />
    <//>
  `;

/** What is wrong if a new entry would take an id that another has, and so change that one. */
export const TakenId = ({ id }) =>
  html`<${Notice} tone="bad">${t("{id} is already in use. Choose another id.", { id })}<//>`;

/** The form for an entry of the list at `place`. Without `position`, the entry is new. */
export function EntryForm({ settings, place, entries, position, fieldsOf, initial }) {
  const isNew = position === undefined;
  const saved = isNew ? {} : entries[position];
  const draft = useDraft(saved, (value) => fieldsOf(value, isNew), isNew ? initial : {});
  const key = saved.id ?? draft.value("id") ?? position ?? entries.length;
  const isTaken = isNew && entries.some((each) => String(each.id) === key);
  return html`
    <${SettingsForm} settings=${settings} draft=${draft} patch=${at([...place, key], draft.patch)} isReady=${!isTaken}>
      ${isTaken && html`<${TakenId} id=${key} />`}
    <//>
  `;
}

/** `describe(entry)` gives a row without its actions. `children` stand above the rows. */
export function EntryList({ title, adding, empty, describe, warning, children, ...form }) {
  const { settings, place } = form;
  const entries = place.reduce((table, key) => table?.[key], settings.values) ?? [];
  const isEditable = settings.access === "editable";
  const row = (entry, position) => {
    const described = describe(entry);
    const removal = at([...place, entry.id ?? position], null);
    const actions = html`
      <${Opens} label=${isEditable ? t("Edit") : t("Show")} about=${described.name}>
        <${EntryForm} ...${form} entries=${entries} position=${position} />
      <//>
      <${RemoveButton} settings=${settings} name=${described.name} patch=${removal} warning=${warning} />
    `;
    return { ...described, actions };
  };
  const add =
    isEditable &&
    html`<${Opens} label=${adding}><${EntryForm} ...${form} entries=${entries} /><//>`;
  return html`<${Card} title=${title} action=${add}>${children}<${Rows} rows=${entries.map(row)} empty=${empty} /><//>`;
}
