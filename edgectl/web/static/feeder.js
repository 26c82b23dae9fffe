// The coordinator's view of the feeder: each node's load, headroom and multiplier.

import { RATIONED_PER_MWH, calendar, kw, number, percent } from "./format.js";
import { t } from "./language.js";
import { Bar, Fact, Figure, Notice, Pill } from "./parts.js";
import { html, mount, useState } from "./preact.js";
import { Header, Shell, useLoaded, useShell } from "./shell.js";

const [FIRST_STATIONS, FIRST_NODES, FIRST_ALERTS] = [12, 24, 5];

const multiplier = (value) => (value >= RATIONED_PER_MWH ? t("rationed") : number(value));

function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    if (!groups.has(keyOf(item))) groups.set(keyOf(item), []);
    groups.get(keyOf(item)).push(item);
  }
  return groups;
}

/** A long list shows its first items, and a button for the rest. */
function Folded({ items, first, show, ...attributes }) {
  const [isOpen, setOpen] = useState(false);
  const shown = isOpen ? items : items.slice(0, first);
  const count = items.length - shown.length;
  const more = html`<li><button onClick=${() => setOpen(true)}>${t("Show {count} more", { count })}</button></li>`;
  return items.length > 0 && html`<ul ...${attributes}>${shown.map(show)}${count > 0 && more}</ul>`;
}

function NodeState({ node, total }) {
  if (total > node.capacity_kw) return html`<${Pill} tone="bad">${t("Overloaded")}<//>`;
  if (node.multiplier == null) return html`<${Pill}>${t("Unknown")}<//>`;
  if (node.multiplier > 0) return html`<${Pill} tone="warn">${t("Full")}<//>`;
  return html`<${Pill} tone="good">${t("Has room")}<//>`;
}

function NodeCard({ node, stations = [] }) {
  const aboveLoad = (power) =>
    node.load_kw == null || power == null ? null : node.load_kw + power;
  const total = aboveLoad(node.stations_kw);
  return html`
    <article class="card stack" aria-label=${node.id}>
      <div class="row">
        <div class="named"><h3>${node.id}</h3><${NodeState} node=${node} total=${total} /></div>
        <${Figure} value=${number(total)} unit=${t("of {whole}", { whole: kw(node.capacity_kw) })} />
      </div>
      <${Bar} whole=${node.capacity_kw} parts=${[
        ["grid", node.load_kw],
        ["car", node.stations_kw],
      ]}
        mark=${aboveLoad(node.allowed_kw)} />
      <dl class="facts">
        <${Fact} name=${html`<i class="dot grid" />${t("Other load")}`}>${kw(node.load_kw)}<//>
        <${Fact} name=${html`<i class="dot car" />${t("Stations")}`}>${kw(node.stations_kw)}<//>
        <${Fact} name=${t("Headroom")}>${kw(node.allowed_kw)}<//>
        <${Fact} name=${t("Multiplier")}>${multiplier(node.multiplier)}<//>
        <${Fact} name=${t("Risk allowed")}>${percent(100 * node.epsilon, 1)}<//>
      </dl>
      <${Stations} stations=${stations} />
    </article>
  `;
}

const Stations = ({ stations }) => html`
  <${Folded} class="stations" items=${stations} first=${FIRST_STATIONS}
    show=${(station) => html`<${Station} key=${station.id} station=${station} />`} />
`;

function Station({ station }) {
  const { online, held_by: node } = station;
  const held = node && html`<${Pill} tone="warn">${t("Held by {node}", { node })}<//>`;
  return html`
    <li>
      <div class="row">
        <strong>${station.id}</strong>
        ${online ? held : html`<${Pill} tone="bad">${t("Out of reach")}<//>`}
      </div>
      <${Bar} whole=${station.limit_kw} parts=${[["car", station.drawn_kw]]} mark=${station.grant_kw} />
      <dl class="facts">
        <${Fact} name=${t("Draws")}>${kw(station.drawn_kw)}<//>
        <${Fact} name=${online ? t("Grant") : t("Budgeted")}>${kw(online ? station.grant_kw : station.budget_kw)}<//>
        <${Fact} name=${t("Multiplier")}>${multiplier(station.multiplier)}<//>
      </dl>
    </li>
  `;
}

/** `nodes` and `stations` are grouped by the id of the node above them. */
function Branch({ parent, nodes, stations }) {
  const show = (node) => html`
    <li key=${node.id}>
      <${NodeCard} node=${node} stations=${stations.get(node.id)} />
      <${Branch} parent=${node.id} nodes=${nodes} stations=${stations} />
    </li>
  `;
  return html`<${Folded} class="tree" items=${nodes.get(parent) ?? []} first=${FIRST_NODES} show=${show} />`;
}

function Feeder() {
  const shell = useShell();
  const feeder = useLoaded(
    () => shell.get("feeder"),
    (loaded) => 2000 + 2 * (loaded?.stations.length ?? 0),
  );
  if (!feeder) return null;
  const known = new Set(feeder.nodes.map((node) => node.id));
  const here = (id) => (known.has(id) ? id : null);
  const nodes = grouped(feeder.nodes, (node) => here(node.parent));
  const stations = grouped(feeder.stations, (station) => here(station.node));
  const counts = [
    t("{count} node | {count} nodes", { count: feeder.nodes.length }),
    t("{online} of {count} station in touch | {online} of {count} stations in touch", {
      online: feeder.stations.filter((station) => station.online).length,
      count: feeder.stations.length,
    }),
  ];
  const alert = ({ source, message }) =>
    html`<li><${Notice} tone="warn"><strong>${source}</strong>: ${message}<//></li>`;
  const { near } = calendar(undefined, feeder.time);
  const awaited = ({ id, budget_kw, awaited_until }) => html`
    <li key=${id}><${Notice} tone="info">
      ${t("Waiting for {station} until {time}: it may still be drawing {power}, which is kept free for it.", { station: id, time: near(awaited_until), power: kw(budget_kw) })}
    <//></li>
  `;
  return html`
    <${Header} title=${t("Feeder")} subtitle=${counts.join(" · ")} />
    <main>
      ${!feeder.acting && html`<${Notice} tone="info">${t("This coordinator stands by, and grants nothing.")}<//>`}
      <${Folded} class="stack" items=${feeder.stations.filter((station) => station.awaited_until)} first=${FIRST_ALERTS} show=${awaited} />
      <${Folded} class="stack" items=${feeder.alerts} first=${FIRST_ALERTS} show=${alert} />
      <${Branch} parent=${null} nodes=${nodes} stations=${stations} />
      ${
        stations.has(null) &&
        html`
        <section class="card stack">
          <h2>${t("Under no node")}</h2>
          <${Stations} stations=${stations.get(null)} />
        </section>
      `
      }
      <p class="muted">
        ${t("The mark on a bar is where headroom or grant ends. A multiplier is what scarce room adds to the price of a MWh.")}
      </p>
    </main>
  `;
}

document.title = t("Feeder");
mount(html`<${Shell} hint=${t("The tokens are listed in the feeder file.")}><${Feeder} /><//>`);
