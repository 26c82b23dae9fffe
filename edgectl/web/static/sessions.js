// The history of sessions, and its export.

import { UNKNOWN, duration, kwh, money, percent, sentence } from "./format.js";
import { t } from "./language.js";
import { Pill, Table } from "./parts.js";
import { html, useState } from "./preact.js";
import { useLoaded, useShell } from "./shell.js";

const PAGE = 50;
const REFRESH_MS = 2000;
const COLUMNS = [
  [t("Outlet")],
  [t("Start")],
  [t("Length"), "number"],
  [t("Energy"), "number"],
  [t("Own generation"), "number"],
  [t("Cost"), "number"],
  [t("Amount due"), "number"],
  [t("Tag")],
  [t("Ended by")],
];

/** OCPP's "EVDisconnected" becomes "EV disconnected". */
const inWords = (reason) =>
  reason?.replace(/\B[A-Z](?=[a-z])/g, (letter) => ` ${letter.toLowerCase()}`) ?? UNKNOWN;

const Flag = ({ text }) => html`
  <p class="flag"><${Pill} tone="warn">${t("Check")}<//><span class="muted">${sentence(text)}</span></p>
`;

function SessionTable({ sessions, status, time }) {
  const names = new Map(
    status.outlets.map((each) => [`${each.charger} · ${each.outlet}`, each.name]),
  );
  const hasFlags = sessions.some((session) => session.flag);
  const cells = (session) => {
    const { start, end } = session;
    const place = `${session.charger} · ${session.outlet}`;
    return [
      html`<strong>${names.get(place) ?? place}</strong>`,
      start ? `${time.day(start)}, ${time.clock(start)}` : UNKNOWN,
      start ? duration((end ? Date.parse(end) : time.now) - Date.parse(start)) : UNKNOWN,
      kwh(session.energy_kwh),
      session.own_share == null ? UNKNOWN : percent(100 * session.own_share),
      money(session.cost, status.currency),
      money(session.amount_due, status.currency),
      session.tag ?? UNKNOWN,
      session.running
        ? html`<${Pill} tone="good">${t("Running")}<//>`
        : inWords(session.stop_reason),
      ...(hasFlags ? [session.flag && html`<${Flag} text=${session.flag} />`] : []),
    ];
  };
  const columns = hasFlags ? [...COLUMNS, [t("Note"), "wide optional"]] : COLUMNS;
  return html`<${Table} class="sessions" label=${t("Sessions")} columns=${columns} rows=${sessions.map(cells)} />`;
}

/** Saves what a route of the API gives. A plain link would not carry the token. */
export function Download({ path, name, children }) {
  const shell = useShell();
  const save = async () => {
    try {
      const href = URL.createObjectURL(await (await shell.send("GET", path)).blob());
      Object.assign(document.createElement("a"), { href, download: name }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    } catch (error) {
      shell.say(error.message, "bad");
    }
  };
  return html`<button onClick=${save}>${children}</button>`;
}

export function Sessions({ status, time }) {
  const shell = useShell();
  // For each page after the first, the id that it begins below.
  const [pages, setPages] = useState([]);
  const path = `sessions?limit=${PAGE + 1}${pages.length ? `&before=${pages.at(-1)}` : ""}`;
  const loaded = useLoaded(
    () => shell.get(path),
    () => REFRESH_MS,
    [path],
  );
  if (!loaded) return null;
  const sessions = loaded.slice(0, PAGE);
  const [hasNewer, hasOlder] = [pages.length > 0, loaded.length > PAGE];
  const turning = html`
    <div class="row">
      <button disabled=${!hasNewer} onClick=${() => setPages(pages.slice(0, -1))}>${t("Newer")}</button>
      <button disabled=${!hasOlder} onClick=${() => setPages([...pages, sessions.at(-1).id])}>${t("Older")}</button>
    </div>
  `;
  return html`
    <section class="card stack">
      <div class="choices">
        <h2 class="heading">${t("Sessions")}</h2>
        <button onClick=${() => (location.hash = "statement")}>${t("Monthly statement")}</button>
        <${Download} path="sessions.csv" name="sessions.csv">${t("Export CSV")}<//>
      </div>
      ${
        sessions.length
          ? html`<${SessionTable} ...${{ sessions, status, time }} />`
          : html`<p class="muted">${t("No vehicle has charged yet.")}</p>`
      }
      ${(hasNewer || hasOlder) && turning}
    </section>
  `;
}
