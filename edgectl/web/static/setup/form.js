// A form for some keys of the station file. Only what was changed goes into its patch.

import { t } from "../language.js";
import { Form } from "../parts.js";
import { html, useState } from "../preact.js";
import { Review, at, merged } from "./change.js";

const valueAt = (table, path) =>
  path.split(".").reduce((inner, key) => inner?.[key], table) ?? null;

/**
 * What has been typed into a form for the table `saved`. `fieldsOf(value)` lists the fields, where
 * `value(path)` is a key's value so far. A field with `when: false` is hidden, and its key removed.
 * One with `fit` adjusts its value to the other fields. `initial` has values that the form starts with, by path.
 */
export function useDraft(saved, fieldsOf, initial = {}) {
  // By path: what the input holds, and the value that this stands for.
  const [typed, setTyped] = useState({});
  const value = (path) =>
    typed[path] ? typed[path].value : (initial[path] ?? valueAt(saved, path));
  const fields = fieldsOf(value);
  const wanted = ({ when, path, fit = (each) => each }) =>
    when === false ? null : fit(value(path));
  const isChanged = (field) =>
    JSON.stringify(wanted(field)) !== JSON.stringify(valueAt(saved, field.path));
  return {
    value,
    fields: fields.filter((field) => field.when !== false),
    patch: merged(
      ...fields.filter(isChanged).map((field) => at(field.path.split("."), wanted(field))),
    ),
    held: (field) => (typed[field.path] ? typed[field.path].held : field.show(value(field.path))),
    type: (field, held) =>
      setTyped((all) => ({ ...all, [field.path]: { held, value: field.read(held) } })),
    clear: () => setTyped({}),
  };
}

/** `patch` is the draft's, put in its place in the file. `children` stand above the button. */
export function SettingsForm({
  settings,
  draft,
  patch = draft.patch,
  isReady = true,
  onSaved,
  children,
}) {
  const [submitted, setSubmitted] = useState(null);
  const [refusedKey, setRefusedKey] = useState(null);
  const contents = JSON.stringify(patch);
  const isEditable = settings.access === "editable";
  const refuse = (message) => setRefusedKey(message.match(/^\S*?(\w+): /)?.[1] ?? "");
  const submit = () => (setRefusedKey(null), setSubmitted({ contents, key: performance.now() }));
  const saved = () => (setSubmitted(null), draft.clear(), onSaved?.());

  const isInvalid = (field) => field.path.split(".").at(-1) === refusedKey;
  const input = (field) => html`
    <div key=${field.path} class=${field.wide ? "wide" : null}>
      <${field.Input} field=${field} held=${draft.held(field)} invalid=${isInvalid(field)}
        onChange=${(held) => draft.type(field, held)} />
      ${field.hint && html`<p class="hint">${field.hint}</p>`}
    </div>
  `;
  const rare = draft.fields.filter((field) => field.rare);
  const isInReview = submitted?.contents === contents;
  return html`
    <${Form} onSubmit=${submit}>
      <fieldset class="fields" disabled=${!isEditable}>${draft.fields.filter((field) => !field.rare).map(input)}</fieldset>
      ${
        rare.length > 0 &&
        html`
        <details open=${rare.some(isInvalid) || undefined}>
          <summary>${t("More settings")}</summary>
          <fieldset class="fields" disabled=${!isEditable}>${rare.map(input)}</fieldset>
        </details>
      `
      }
      ${children}
      ${
        isInReview &&
        html`
        <${Review} key=${submitted.key} patch=${patch} revision=${settings.revision} onRefused=${refuse} onSaved=${saved} />
      `
      }
      ${
        isEditable &&
        !(isInReview && refusedKey === null) &&
        html`
        <button class="primary" disabled=${!isReady || Object.keys(draft.patch).length === 0}>${t("Review")}</button>
      `
      }
    <//>
  `;
}

/** A form for the table at `place`, whose values are `saved`. */
export function TableForm({
  settings,
  place = [],
  saved = settings.values,
  fieldsOf,
  initial,
  onSaved,
}) {
  const draft = useDraft(saved, fieldsOf, initial);
  return html`<${SettingsForm} settings=${settings} draft=${draft} patch=${at(place, draft.patch)} onSaved=${onSaved} />`;
}

/** Hidden fields that remove whatever else the table `saved` holds, beside the shown `fields`. */
export const withoutTheRest = (name, saved, fields) => [
  ...fields,
  ...Object.keys(saved ?? {})
    .map((key) => ({ path: `${name}.${key}`, when: false }))
    .filter(({ path }) => !fields.some((field) => field.path === path)),
];

/** Marks fields as ones that most sites leave alone. */
export const rarely = (...fields) => fields.map((field) => ({ ...field, rare: true }));
