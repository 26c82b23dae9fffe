// A card for each outlet.

import { kw, number } from "./format.js";
import { t } from "./language.js";
import { outletPath } from "./names.js";
import { Modes, MoreButton, StopButton } from "./orders.js";
import { Fact, Figure, Pill } from "./parts.js";
import { html, useState } from "./preact.js";
import { ChargeBar, charged } from "./progress.js";
import { whyOf } from "./reasons.js";

const PAGE = 48;
const SEARCH_FROM = 13;
const STATES = {
  Available: ["", t("Free")],
  Preparing: ["info", t("Plugged in")],
  Charging: ["good", t("Charging")],
  SuspendedEVSE: ["info", t("Waiting")],
  SuspendedEV: ["info", t("Connected")],
  Finishing: ["", t("Finished")],
  Reserved: ["info", t("Reserved")],
  Unavailable: ["warn", t("Out of service")],
  Faulted: ["bad", t("Fault")],
};
const SOURCES = {
  driver: t("as the driver asked"),
  assignment: t("as booked"),
  vehicle: t("as the vehicle asked"),
  wish: t("by the driver's standing wish"),
  operator: t("by the wish in the station file"),
  default: t("by default"),
};

function State({ outlet: { online, status, session } }) {
  if (!online) return html`<${Pill} tone="bad">${t("Offline")}<//>`;
  if (session?.mode === "pause") return html`<${Pill} tone="warn">${t("Paused")}<//>`;
  const [tone, text] = STATES[status] ?? ["", status ?? t("Online")];
  return html`<${Pill} tone=${tone}>${text}<//>`;
}

function BusyOutlet({ outlet, time }) {
  const { session, name } = outlet;
  const notes = [
    t("limit {power}", { power: kw(outlet.limit_kw) }),
    outlet.phases === 1 && t("1 phase"),
    session.priority && t("priority {priority}", { priority: session.priority }),
  ];
  return html`
    <article class="card outlet" aria-label=${name}>
      <div class="row"><h3>${name}</h3><${State} outlet=${outlet} /></div>
      <div class="row base">
        <${Figure} value=${number(outlet.power_kw)} unit="kW" />
        <p class="muted">${notes.filter(Boolean).join(" · ")}</p>
      </div>
      <p class="why">${whyOf(outlet)}</p>
      <${ChargeBar} outlet=${outlet} />
      <dl class="facts">
        <${Fact} name=${t("Charged")}>${charged(session)}<//>
        <${Fact} name=${t("Ready")}>${time.near(session.ready)}<//>
        <${Fact} name=${t("Leaves")}>
          <span title=${SOURCES[session.source]}>${time.near(session.departure)}</span>
        <//>
      </dl>
      <div class="row">
        <${Modes} outlet=${outlet} />
        <${StopButton} outlet=${outlet} />
        <${MoreButton} outlet=${outlet} time=${time} />
      </div>
    </article>
  `;
}

const IdleOutlet = ({ outlet }) => html`
  <article class="card outlet" aria-label=${outlet.name}>
    <div class="row">
      <h3>${outlet.name}</h3><${State} outlet=${outlet} /><${MoreButton} outlet=${outlet} />
    </div>
    ${outlet.why && html`<p class="muted">${whyOf(outlet)}</p>`}
  </article>
`;

export function Outlets({ status, time }) {
  const [search, setSearch] = useState("");
  const [shown, setShown] = useState(PAGE);
  const all = status.outlets;
  const sought = search.trim().toLowerCase();
  const found = all.filter(({ name, charger }) =>
    `${name}\n${charger}`.toLowerCase().includes(sought),
  );
  const [busy, idle] = [
    found.filter((each) => each.session),
    found.filter((each) => !each.session),
  ];
  const hidden = Math.max(0, busy.length - shown) + Math.max(0, idle.length - shown);
  const cards = (Card, outlets) =>
    outlets
      .slice(0, shown)
      .map((outlet) => html`<${Card} key=${outletPath(outlet)} ...${{ outlet, time }} />`);
  const used = all.filter((each) => each.session).length;
  const searchBox = html`
    <input type="search" placeholder=${t("Find an outlet")} aria-label=${t("Find an outlet")}
      value=${search} onInput=${(event) => setSearch(event.target.value)} />
  `;
  const more = html`
    <button onClick=${() => setShown(shown + 4 * PAGE)}>${t("Show more ({count} left)", { count: hidden })}</button>
  `;
  return html`
    <section class="stack">
      <div class="row">
        <h2 class="heading">
          ${t("Outlets")} <small>${t("{used} of {count} in use", { used, count: all.length })}</small>
        </h2>
        ${all.length >= SEARCH_FROM && searchBox}
      </div>
      <div class="outlets">${cards(BusyOutlet, busy)}</div>
      <div class="outlets idle">${cards(IdleOutlet, idle)}</div>
      ${hidden > 0 && more}
    </section>
  `;
}
