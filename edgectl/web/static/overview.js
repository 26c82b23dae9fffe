// The dashboard's first view: power, prices, the plan and the outlets.

import { Flow } from "./flow.js";
import { t } from "./language.js";
import { Outlets } from "./outlets.js";
import { Notice } from "./parts.js";
import { html } from "./preact.js";
import { Restrictions } from "./restrictions.js";
import { Risk } from "./risk.js";
import { useLoaded, useShell } from "./shell.js";
import { Site } from "./site.js";
import { Tiles } from "./tiles.js";
import { Timeline } from "./timeline.js";

const NARROW_PX = 700;
/** By the station's clock, which runs faster in the demo. */
const SLOW_REFRESH_MS = 20_000;

function useHistoryAndPlan(time) {
  const shell = useShell();
  const load = async (previous) => {
    if (Math.abs(time.now - previous?.at) < SLOW_REFRESH_MS) return previous;
    const paths = [`history?step_minutes=${innerWidth < NARROW_PX ? 20 : 10}`, "plan", "savings"];
    const [history, plan, savings] = await Promise.all(paths.map(shell.get));
    return { history, plan, savings, at: time.now };
  };
  return useLoaded(load, () => 1000) ?? {};
}

function FirstAlert({ alerts: [first, ...more] }) {
  if (!first) return null;
  const link = more.length
    ? t("{count} more alert | {count} more alerts", { count: more.length })
    : t("Details");
  return html`
    <${Notice} tone="warn">
      <strong>${first.source}</strong>: ${first.message}. <a href="#devices">${link}</a>
    <//>
  `;
}

export function Overview({ status, time }) {
  const { history, plan, savings } = useHistoryAndPlan(time);
  return html`
    <${FirstAlert} alerts=${status.alerts} />
    <${Restrictions} signals=${status.grid_operator?.signals} time=${time} />
    <div class="summary">
      <${Flow} status=${status} />
      <${Tiles} ...${{ status, plan, savings, time }} />
    </div>
    <${Timeline} ...${{ status, history, plan, time }} />
    <${Site} status=${status} />
    <${Outlets} status=${status} time=${time} />
    <${Risk} drivers=${status.drivers} />
  `;
}
