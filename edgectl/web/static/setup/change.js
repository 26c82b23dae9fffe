// Sending a change of the station file, and showing what it does.

import { sentence } from "../format.js";
import { t } from "../language.js";
import { Notice, Refusal } from "../parts.js";
import { html, useEffect, useState } from "../preact.js";
import { useShell } from "../shell.js";

/** A patch that sets `value` at `place`, which is a list of keys. */
export const at = (place, value) => place.reduceRight((inner, key) => ({ [key]: inner }), value);

const isTable = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

export const merged = (...patches) =>
  patches.reduce((all, patch) => {
    const joined = ([key, value]) => [
      key,
      isTable(value) && isTable(all[key]) ? merged(all[key], value) : value,
    ];
    return { ...all, ...Object.fromEntries(Object.entries(patch).map(joined)) };
  }, {});

export async function sendPatch(shell, patch, query = {}) {
  return (await shell.send("PATCH", `settings?${new URLSearchParams(query)}`, patch)).json();
}

function shown(key, value) {
  if (value === true && /(password|token|url)$/.test(key)) return "••••••";
  return isTable(value) ? JSON.stringify(value) : [value].flat().join(", ");
}

export function Differences({ differences }) {
  const item = ({ key, old, new: next }) => html`
    <li>
      <code>${key}</code>
      <span>
        ${old != null && html`<del>${shown(key, old)}</del>`}${" "}
        ${next != null && html`<ins>${shown(key, next)}</ins>`}
      </span>
    </li>
  `;
  return differences.length
    ? html`<ul class="differences" aria-label=${t("What changes")}>${differences.map(item)}</ul>`
    : html`<p class="muted">${t("Nothing changes.")}</p>`;
}

export const bringIntoView = (element) => element?.scrollIntoView({ block: "nearest" });

/** Checks `patch`, shows what it would change, and saves it on request. */
export function Review({ patch, revision, onRefused, onSaved }) {
  const shell = useShell();
  const [[report, refusal], setOutcome] = useState([]);
  const [isSaving, setSaving] = useState(false);
  // What was reviewed is what is saved, even if the page has since loaded a newer file.
  const [reviewed] = useState(revision);
  function refuse({ message }) {
    setOutcome([null, message]);
    onRefused?.(message);
    shell.refresh(); // Someone else may have changed the file.
  }
  useEffect(() => {
    sendPatch(shell, patch, { revision: reviewed, dry_run: true }).then(
      (answer) => setOutcome([answer]),
      refuse,
    );
  }, []);

  async function save() {
    setSaving(true);
    try {
      await sendPatch(shell, patch, { revision: reviewed });
      shell.close();
      shell.say(t("Saved. The station now runs on it."));
      onSaved?.();
      shell.refresh();
    } catch (error) {
      refuse(error);
    }
  }
  return html`
    <${Refusal} text=${refusal} />
    ${
      report &&
      html`
      <${Differences} differences=${report.differences} />
      ${report.warnings.map((words) => html`<${Notice} tone="warn">${sentence(words)}<//>`)}
      <button type="button" class="primary" ref=${bringIntoView} onClick=${save}
        disabled=${isSaving || !report.differences.length}>${t("Save")}</button>
    `
    }
  `;
}

/** The last change, while it can be undone. */
export function LastChange({ settings: { undo, revision, access } }) {
  const shell = useShell();
  if (!undo || access !== "editable") return null;
  const made = undo.map(({ key, old, new: next }) => ({ key, old: next, new: old }));
  const takeBack = () =>
    shell.act(
      () => shell.send("POST", `settings/undo?${new URLSearchParams({ revision })}`),
      t("The change is undone."),
    );
  return html`
    <section class="card stack">
      <div class="row">
        <h2 class="heading">${t("Last change")}</h2>
        <button onClick=${takeBack}>${t("Undo")}</button>
      </div>
      <${Differences} differences=${made} />
    </section>
  `;
}
