// The page of a station that has no file yet. Saving its first step starts the station.

import { t } from "../language.js";
import { html, mount } from "../preact.js";
import { Header, Shell, TOKEN_HINT, useLoaded, useShell } from "../shell.js";
import { siteFields } from "./connection.js";
import { Card } from "./entries.js";
import { TableForm } from "./form.js";
import { Steps } from "./steps.js";

const INTERVAL_MS = 10_000;

const SUGGESTED = {
  timezone: Intl.DateTimeFormat().resolvedOptions().timeZone,
  "ocpp.listen": "0.0.0.0:9000",
};

function goOn() {
  location.hash = "settings/chargers";
  location.reload();
}

function FirstRun() {
  const shell = useShell();
  const settings = useLoaded(
    () => shell.get("settings"),
    () => INTERVAL_MS,
  );
  if (!settings) return null;
  return html`
    <${Header} title=${t("Set up this station")} subtitle=${t("Everything can be changed later.")} />
    <main>
      <div class="setup page">
        <${Steps} current="connection" />
        <${Card} title=${t("Site and grid connection")}>
          <${TableForm} settings=${settings} fieldsOf=${siteFields} initial=${SUGGESTED} onSaved=${goOn} />
        <//>
      </div>
    </main>
  `;
}

mount(html`<${Shell} hint=${TOKEN_HINT}><${FirstRun} /><//>`);
