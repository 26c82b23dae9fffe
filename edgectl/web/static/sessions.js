// The history of sessions, and its export.

import { UNKNOWN, duration, kwh, money, percent, sentence } from "./format.js";
import { t } from "./language.js";
import { Pill, Table } from "./parts.js";
import { html, useState } from "./preact.js";
import { useLoaded, useShell } from "./shell.js";

const PAGE = 50;
const REFRESH_MS = 2000;

const STOP_REASONS = new Map([
  ["EVDisconnected", t("Unplugged")],
  ["Local", t("At the charger")],
  ["Remote", t("Remote stop")],
  ["DeAuthorized", t("Tag refused")],
  ["PowerLoss", t("Power loss")],
  ["Reboot", t("Restart")],
]);

/** A rarer reason keeps OCPP's name: "EmergencyStop" becomes "Emergency stop". */
const inWords = (reason) =>
  STOP_REASONS.get(reason) ??
  reason?.replace(/\B[A-Z](?=[a-z])/g, (letter) => ` ${letter.toLowerCase()}`) ??
  UNKNOWN;

const Flag = ({ text }) => html`
  <p class="flag"><${Pill} tone="warn">${t("Check")}<//><span class="muted">${sentence(text)}</span></p>
`;

function SessionTable({ sessions, status, time }) {
  const names = new Map(
    status.outlets.map((each) => [`${each.charger} · ${each.outlet}`, each.name]),
  );
  const placeOf = ({ charger, outlet }) => `${charger} · ${outlet}`;
  // A column with a test is shown only if some session passes it.
  const columns = [
    [
      t("Outlet"),
      "",
      (each) => html`<strong>${names.get(placeOf(each)) ?? placeOf(each)}</strong>`,
    ],
    [
      t("Start"),
      "moment",
      ({ start }) => (start ? `${time.day(start)}, ${time.clock(start)}` : UNKNOWN),
    ],
    [
      t("Length"),
      "number",
      ({ start, end }) =>
        start ? duration((end ? Date.parse(end) : time.now) - Date.parse(start)) : UNKNOWN,
    ],
    [t("Energy"), "number", (each) => kwh(each.energy_kwh)],
    [
      t("Own generation"),
      "number",
      ({ own_share }) => (own_share == null ? UNKNOWN : percent(100 * own_share)),
      (each) => each.own_share > 0,
    ],
    [t("Cost"), "number", (each) => money(each.cost, status.currency)],
    [
      t("Amount due"),
      "number",
      (each) => money(each.amount_due, status.currency),
      (each) => each.amount_due !== each.cost,
    ],
    [t("Tag"), "", (each) => each.tag_name ?? each.tag ?? UNKNOWN],
    [
      t("Ended by"),
      "",
      (each) =>
        each.running ? html`<${Pill} tone="good">${t("Running")}<//>` : inWords(each.stop_reason),
    ],
    [
      t("Note"),
      "wide optional",
      ({ flag }) => flag && html`<${Flag} text=${flag} />`,
      (each) => each.flag,
    ],
  ].filter(([, , , test]) => !test || sessions.some(test));
  const rows = sessions.map((session) => columns.map(([, , cell]) => cell(session)));
  return html`
    <div class="scrolling"><${Table} class="sessions" label=${t("Sessions")} columns=${columns} rows=${rows} /></div>
  `;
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
