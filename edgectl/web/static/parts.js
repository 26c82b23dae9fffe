// Small components that several pages use.

import { share } from "./format.js";
import { t } from "./language.js";
import { html } from "./preact.js";

const ICONS = {
  wind: "M12 22V11M9 22h6M12 7.5V2M10.7 9.75 5.9 12.5M13.3 9.75l4.8 2.75M10.5 9a1.5 1.5 0 1 0 3 0a1.5 1.5 0 1 0-3 0",
  solar:
    "M8 12a4 4 0 1 0 8 0a4 4 0 1 0-8 0M12 2.5v2M12 19.5v2M2.5 12h2M19.5 12h2M5.3 5.3l1.4 1.4M17.3 17.3l1.4 1.4M5.3 18.7l1.4-1.4M17.3 6.7l1.4-1.4",
  fuse: "M8.5 6h7v12h-7zM12 2v20",
  grid: "M7 22 12 2l5 20M5 7h14M4 12h16M9.5 12l6.5 6M14.5 12 8 18M5 7v2M19 7v2",
  battery:
    "M5 7h12a2 2 0 0 1 2 2v6a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2V9a2 2 0 0 1 2-2zM22 11v2M7 10.5v3M11 10.5v3",
  car: "M3 17v-4l2.5-6.5h13L21 13v4zM3 12.5h18M6 17v2.5M18 17v2.5",
  building: "M5 21V4h10v17M15 10h4v11M3 21h18M9 8h2M9 12h2M9 16h2",
  bolt: "M13.5 2.5 5 14h6l-.5 7.5L19 10h-6z",
  pause: "M9 5v14M15 5v14",
  more: "M5 12h.5M11.75 12h.5M18.5 12h.5",
  warning: "M12 3.5 2.5 20h19zM12 10v4.5M12 17.25v.25",
  check: "m5 12.5 4.5 4.5L19 7.5",
  close: "M6 6l12 12M18 6 6 18",
};

export const Glyph = ({ name }) => html`<path class="glyph" d=${ICONS[name]} />`;

export const Icon = ({ name }) =>
  html`<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><${Glyph} name=${name} /></svg>`;

export const Pill = ({ tone = "", children }) =>
  html`<span class="pill ${tone}">${children}</span>`;

export const Online = ({ online }) =>
  html`<${Pill} tone=${online ? "good" : "bad"}>${online ? t("Online") : t("Offline")}<//>`;

export const Figure = ({ value, unit }) =>
  html`<p class="figure">${value} <small>${unit}</small></p>`;

export const Fact = ({ name, children }) => html`<div><dt>${name}</dt><dd>${children}</dd></div>`;

export const Notice = ({ tone, children }) =>
  html`<p class="notice ${tone}"><${Icon} name="warning" /><span>${children}</span></p>`;

/** Always in the page, so that a screen reader announces a text when it comes. */
export const Refusal = ({ text }) =>
  html`<div role="alert">${text && html`<${Notice} tone="bad">${text}<//>`}</div>`;

export const Field = ({ label, children }) =>
  html`<label class="field"><span>${label}</span>${children}</label>`;

/** `onSubmit` gets the values by name. Inputs take `defaultValue`, so that a refresh keeps typing. */
export function Form({ onSubmit, children, ...attributes }) {
  const submit = (event) => {
    event.preventDefault();
    onSubmit(Object.fromEntries(new FormData(event.target)));
  };
  return html`<form class="stack" ...${attributes} onSubmit=${submit}>${children}</form>`;
}

/** Parts are [tone, amount]; `mark` is a line across the bar. The numbers stand beside it in words. */
export const Bar = ({ whole, parts, mark }) => html`
  <div class="bar" aria-hidden="true">
    ${parts.map(([tone, amount]) => html`<i class=${tone} style=${{ width: share(amount, whole) }} />`)}
    ${mark != null && html`<b style=${{ left: share(mark, whole) }} />`}
  </div>
`;

/** Columns are [heading, class]. On a phone each row becomes a card, with its headings in it. */
export function Table({ label, columns, rows, ...attributes }) {
  const cell = (content, at) =>
    html`<td data-name=${columns[at][0]} class=${columns[at][1]}><div>${content}</div></td>`;
  return html`
    <table aria-label=${label} ...${attributes}>
      <thead>
        <tr>${columns.map(([name, kind]) => html`<th scope="col" class=${kind}>${name}</th>`)}</tr>
      </thead>
      <tbody>${rows.map((cells) => html`<tr>${cells.map(cell)}</tr>`)}</tbody>
    </table>
  `;
}
