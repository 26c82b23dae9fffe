// The kinds of field in a settings form. A field's `path` is its dotted key within the form's table.
//
// A kind turns a saved value into what its input holds (`show`), and back (`read`, null for none).

import { t } from "../language.js";
import { Field } from "../parts.js";
import { html } from "../preact.js";

const rounded = (value) => Number(value.toPrecision(12));

/** The spelling under which the station compares choices. */
export const folded = (value) => String(value).trim().toLowerCase().replace(/[- ]/g, "_");

function Typed({ field, held, onChange, invalid }) {
  const { type, label, required, placeholder, suggestions, path } = field;
  return html`
    <${Field} label=${label}>
      <input type=${type} step=${type === "number" ? "any" : null} value=${held} required=${required}
        placeholder=${placeholder} list=${suggestions && `${path}-suggestions`} aria-invalid=${invalid}
        autocomplete="off" autocapitalize="off" spellcheck=${false}
        onInput=${(event) => onChange(event.target.value)} />
    <//>
    ${suggestions && html`<datalist id="${path}-suggestions">${suggestions.map((each) => html`<option value=${each} />`)}</datalist>`}
  `;
}

export const text = (path, label, more) => ({
  path,
  label,
  type: "text",
  Input: Typed,
  show: (value) => String(value ?? ""),
  read: (held) => held.trim() || null,
  ...more,
});

export const clock = (path, label, more) =>
  text(path, label, { type: "time", show: (value) => (value ?? "").slice(0, 5), ...more });

/** The file holds `factor` times what is typed. */
export const number = (path, label, { factor = 1, ...more } = {}) =>
  text(path, label, {
    type: "number",
    show: (value) =>
      (typeof value === "number" ? rounded(value / factor) : (value ?? "")).toString(),
    read: (held) => (held === "" ? null : rounded(Number(held) * factor)),
    ...more,
  });

export const perKwh = (path, label, more) => number(path, label, { factor: 1000, ...more });

/** A saved secret shows as `true`, and is kept unless another is typed or it is removed. */
export const secret = (path, label, more) => ({
  path,
  label,
  Input: Secret,
  show: (value) => value ?? "",
  read: (held) => held || null,
  ...more,
});

function Secret({ field, held, onChange, invalid }) {
  const isSaved = held === true;
  return html`
    <div class="with-button">
      <${Field} label=${field.label}>
        <input type="password" autocomplete="new-password" value=${isSaved ? "" : held} aria-invalid=${invalid}
          required=${field.required && !isSaved} placeholder=${isSaved ? t("Saved") : ""}
          onInput=${(event) => onChange(event.target.value)} />
      <//>
      ${isSaved && !field.required && html`<button type="button" onClick=${() => onChange("")}>${t("Remove")}</button>`}
    </div>
  `;
}

/** `options` are [value, label]. The one whose value is null stands for a key that is left out. */
export const choice = (path, label, options, more) => ({
  path,
  label,
  options,
  Input: Choice,
  show(value) {
    const same = ([each]) => folded(each) === folded(value);
    return options.find(same)?.[0] ?? (value === more?.usual ? null : (value ?? null));
  },
  read: (held) => held,
  ...more,
});

function Choice({ field, held, onChange, invalid }) {
  const isListed = field.options.some(([value]) => value === held);
  const options = isListed ? field.options : [[held, held ?? ""], ...field.options];
  return html`
    <${Field} label=${field.label}>
      <select aria-invalid=${invalid} onChange=${(event) => onChange(options[event.target.selectedIndex][0])}>
        ${options.map(([value, label]) => html`<option selected=${value === held}>${label}</option>`)}
      </select>
    <//>
  `;
}

/** `usual` is what holds if the key is left out. */
export const flag = (path, label, { usual = false, ...more } = {}) => ({
  path,
  label,
  wide: true,
  Input: ({ held, onChange }) =>
    html`<${Checkbox} label=${label} checked=${held} onChange=${onChange} />`,
  show: (value) => (value == null ? usual : /^(true|yes|on)$/i.test(value)),
  read: (held) => (held === usual ? null : held),
  ...more,
});

export const Checkbox = ({ label, checked, onChange }) => html`
  <label class="check">
    <input type="checkbox" checked=${checked} onChange=${(event) => onChange(event.target.checked)} />${label}
  </label>
`;

/** Whether a saved list, or single value, has `option` in any spelling. None stands for all. */
export const isAmong = (option, saved) =>
  saved == null || [saved].flat().some((each) => folded(each) === folded(option));

/** Any of `options`, which are [value, label]. All of them hold if the key is left out. */
export const several = (path, label, options) => ({
  path,
  label,
  options,
  wide: true,
  Input: Several,
  show: (value) => options.map(([each]) => each).filter((each) => isAmong(each, value)),
  read: (held) => (held.length === options.length ? null : held),
});

function Several({ field: { label, options }, held, onChange }) {
  const all = options.map(([value]) => value);
  const toggle = (value) => (isOn) =>
    onChange(all.filter((each) => (each === value ? isOn : held.includes(each))));
  return html`
    <fieldset>
      <legend>${label}</legend>
      ${options.map(([value, name]) => html`<${Checkbox} label=${name} checked=${held.includes(value)} onChange=${toggle(value)} />`)}
    </fieldset>
  `;
}

/** A list of `count` texts. `labelOf` gets each one's number, from 1. */
export const texts = (path, count, labelOf) => ({
  path,
  wide: true,
  Input: Texts,
  labels: Array.from({ length: count }, (_, at) => labelOf(at + 1)),
  show: (value) => [value ?? []].flat(),
  read: (held) => (held.some(Boolean) ? held : null),
  fit: (value) => (Array.isArray(value) ? value.slice(0, count) : value),
});

function Texts({ field: { labels }, held, onChange }) {
  const set = (at, typed) =>
    onChange(labels.map((_, each) => (each === at ? typed : (held[each] ?? ""))));
  const input = (label, at) => html`
    <${Field} label=${label}><input value=${held[at] ?? ""} onInput=${(event) => set(at, event.target.value)} /><//>
  `;
  return html`<div class="fields">${labels.map(input)}</div>`;
}
