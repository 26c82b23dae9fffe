// The station's dashboard: its status, and the views that show it.

import { Codes } from "./codes.js";
import { Devices } from "./devices.js";
import { calendar } from "./format.js";
import { useWindow } from "./hooks.js";
import { t } from "./language.js";
import { Overview } from "./overview.js";
import { html, mount, useEffect } from "./preact.js";
import { Sessions } from "./sessions.js";
import { Settings } from "./setup/settings.js";
import { Header, Shell, TOKEN_HINT, useLoaded, useShell } from "./shell.js";
import { MonthlyStatement } from "./statement.js";

/** A view gets `status` and `time`. It is at `#id`, and at `#id/anything`. One `within` another has no tab. */
const VIEWS = [
  { id: "overview", name: t("Overview"), View: Overview },
  { id: "sessions", name: t("Sessions"), View: Sessions },
  { id: "statement", within: "sessions", View: MonthlyStatement },
  { id: "devices", name: t("Devices"), View: Devices, badge: (status) => status.alerts.length },
  { id: "codes", name: t("QR codes"), View: Codes },
  { id: "settings", name: t("Settings"), View: Settings },
];

// A large station's status costs the gateway more, so it is asked for less often.
const intervalMs = (status) => 1000 + 5 * (status?.outlets.length ?? 0);

function Dashboard() {
  const shell = useShell();
  const status = useLoaded(() => shell.get("status"), intervalMs);
  const wanted = useWindow("hashchange", () => location.hash.slice(1).split("/")[0]);
  useEffect(() => {
    if (status) document.title = `${status.station} · edgectl`;
  }, [status?.station]);
  if (!status) return null;

  const current = VIEWS.find((view) => view.id === wanted) ?? VIEWS[0];
  const time = calendar(status.timezone, status.time);
  const subtitle = `${time.day(status.time)}, ${time.clock(status.time)} · ${status.policy}`;
  const link = ({ id, name, badge }) => html`
    <a href="#${id}" aria-current=${id === (current.within ?? current.id) ? "page" : null}>
      ${name}${badge?.(status) > 0 && html`<span class="badge">${badge(status)}</span>`}
    </a>
  `;
  return html`
    <${Header} title=${status.station} subtitle=${subtitle}>
      <nav aria-label=${t("Views")}>${VIEWS.filter((view) => !view.within).map(link)}</nav>
    <//>
    <main><${current.View} status=${status} time=${time} /></main>
    ${status.version && html`<footer class="muted screen">edgectl ${status.version}</footer>`}
  `;
}

mount(html`<${Shell} hint=${TOKEN_HINT}><${Dashboard} /><//>`);
