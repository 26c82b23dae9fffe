// The dashboard's view of the station file.

import { useWindow } from "../hooks.js";
import { t } from "../language.js";
import { Notice } from "../parts.js";
import { html, useEffect, useErrorBoundary } from "../preact.js";
import { useLoaded, useShell } from "../shell.js";
import { LastChange } from "./change.js";
import { Chargers } from "./chargers.js";
import { Connection } from "./connection.js";
import { Devices } from "./devices.js";
import { Forecasts } from "./forecasts.js";
import { Notifications } from "./notifications.js";
import { STEPS, Steps } from "./steps.js";
import { Tags } from "./tags.js";
import { Tariff } from "./tariff.js";

const INTERVAL_MS = 10_000;
const [NOT_FOUND, WRONG_FILE] = [404, 422];

const PARTS = {
  connection: Connection,
  chargers: Chargers,
  devices: Devices,
  tariff: Tariff,
  forecasts: Forecasts,
  tags: Tags,
  notifications: Notifications,
};

const READ_ONLY = {
  "switched-off": t("Editing is switched off by {setting} in the station file.", {
    setting: html`<code>web.editing</code>`,
  }),
  "read-only": t(
    "The station may not write its file. To allow that, run {command} on the gateway.",
    {
      command: html`<code>sudo edgectl install --editable STATION.toml</code>`,
    },
  ),
};

async function load(shell) {
  try {
    return await shell.get("settings");
  } catch (error) {
    if (error.status === NOT_FOUND)
      return { problem: t("This station has no file of its own to change.") };
    if (error.status === WRONG_FILE) return { problem: error.message };
    throw error;
  }
}

/** A file that is being edited by hand may hold any kind of value under any key. */
function OrElseNotice({ revision, children }) {
  const [error, tryAgain] = useErrorBoundary(console.error);
  useEffect(() => void (error && tryAgain()), [revision]);
  if (!error) return children;
  const command = html`<code>edgectl check</code>`;
  return html`<${Notice} tone="warn">${t("This part of the file cannot be shown. Look for a wrong value with {command} on the gateway.", { command })}<//>`;
}

function SignedIn({ status, time }) {
  const shell = useShell();
  const settings = useLoaded(
    () => load(shell),
    () => INTERVAL_MS,
  );
  const wanted = useWindow("hashchange", () => location.hash.split("/")[1]);
  if (!settings) return null;
  if (settings.problem) return html`<${Notice} tone="warn">${settings.problem}<//>`;

  const position = Math.max(
    0,
    STEPS.findIndex(([id]) => id === wanted),
  );
  const [[current], next] = [STEPS[position], STEPS[position + 1]];
  return html`
    <div class="setup page">
      <${Steps} current=${current} isLinked />
      <div class="stack">
        ${READ_ONLY[settings.access] && html`<${Notice} tone="info">${READ_ONLY[settings.access]}<//>`}
        <${OrElseNotice} key=${current} revision=${settings.revision}>
          <${PARTS[current]} settings=${settings} status=${status} time=${time} />
        <//>
        <a class="next" href=${next ? `#settings/${next[0]}` : "#overview"}>
          ${next ? t("Next: {step}", { step: next[1] }) : t("Go to the overview")}
        </a>
        <${LastChange} settings=${settings} />
      </div>
    </div>
  `;
}

export function Settings(props) {
  const { signedIn, askForToken } = useShell();
  if (signedIn) return html`<${SignedIn} ...${props} />`;
  return html`
    <section class="card row">
      <p>${t("The settings need the operator's token.")}</p>
      <button class="primary" onClick=${askForToken}>${t("Enter the token")}</button>
    </section>
  `;
}
