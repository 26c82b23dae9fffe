// Health: alerts, Modbus devices, forecasts, chargers, and chargers and tags that were refused.

import { UNKNOWN, sentence } from "./format.js";
import { t } from "./language.js";
import { nameOf } from "./names.js";
import { Notice, Online, Pill, Table } from "./parts.js";
import { html } from "./preact.js";
import { AdoptCharger, AdoptTag, unknownChargers, unknownTags } from "./setup/adopt.js";
import { useShell } from "./shell.js";

const joined = (...words) => words.filter(Boolean).join(" ") || UNKNOWN;

const Section = ({ title, children }) =>
  html`<section class="card stack"><h2 class="heading">${title}</h2>${children}</section>`;

const Listing = ({ title, columns, rows }) =>
  rows.length > 0 &&
  html`<${Section} title=${title}><${Table} label=${title} columns=${columns} rows=${rows} /><//>`;

const Remark = ({ text }) => text && html`<p class="muted">${sentence(text)}</p>`;

const Named = ({ name, id }) =>
  html`<strong>${name}</strong>${name !== id && html`<p class="muted">${id}</p>`}`;

const Sentences = ({ items }) =>
  items.length > 0 && html`<ul>${items.map((words) => html`<li>${sentence(words)}</li>`)}</ul>`;

const lastTime = ({ last, count }, time) =>
  count > 1 ? t("{time} ({count} times)", { time: time.near(last), count }) : time.near(last);

function Alerts({ alerts, time }) {
  const item = ({ source, message, since }) => html`
    <${Notice} tone="warn">
      <strong>${source}</strong>: ${message} (${t("since {time}", { time: time.near(since) })})
    <//>
  `;
  return html`
    <${Section} title=${t("Alerts")}>
      ${
        alerts.length
          ? html`<div class="alerts">${alerts.map(item)}</div>`
          : html`<p class="muted">${t("There are no alerts.")}</p>`
      }
    <//>
  `;
}

function ModbusDevices({ status }) {
  const columns = [
    [t("Device")],
    [t("State")],
    [t("Make")],
    [t("Failed polls"), "number"],
    [t("Address"), "wide"],
  ];
  const cells = (device) => [
    html`<${Named} id=${device.name} name=${nameOf(status, device.name)} />`,
    html`<${Online} online=${device.online} /><${Remark} text=${device.problem} />`,
    joined(device.manufacturer, device.model),
    device.failures,
    device.address,
  ];
  const rows = status.devices.map(cells);
  return html`<${Listing} title=${t("Modbus devices")} columns=${columns} rows=${rows} />`;
}

function Forecasts({ status, time }) {
  const columns = [
    [t("Generator")],
    [t("State")],
    [t("Source")],
    [t("Issued")],
    [t("Next call"), "wide"],
  ];
  const cells = (each) => [
    html`<strong>${nameOf(status, each.generator)}</strong>`,
    html`
      <${Pill} tone=${each.in_use ? "good" : each.standing ? "bad" : "info"}>
        ${each.in_use ? t("In use") : t("Not in use")}
      <//>
      <${Remark} text=${each.why} />
    `,
    html`${each.source}<${Remark} text=${each.problem} />`,
    time.near(each.issued),
    time.near(each.next_call),
  ];
  return html`<${Listing} title=${t("Forecasts")} columns=${columns} rows=${status.forecasts.map(cells)} />`;
}

function Chargers({ status }) {
  const columns = [
    [t("Charger")],
    [t("State")],
    [t("Make")],
    ["OCPP"],
    [t("Learned"), "wide"],
    [t("Deviations"), "wide"],
    [t("Action"), "wide"],
  ];
  const cells = (charger) => [
    html`<${Named} id=${charger.id} name=${nameOf(status, charger.id)} />`,
    charger.online && !charger.ready
      ? html`<${Pill} tone="info">${t("Setting up")}<//>`
      : html`<${Online} online=${charger.online} />`,
    html`
      ${joined(charger.vendor, charger.model)}
      <${Remark} text=${charger.firmware && `Firmware\u00a0${charger.firmware}`} />
    `,
    charger.protocol ?? UNKNOWN,
    html`
      <${Remark} text=${charger.supports.length ? t("Takes {units}", { units: charger.supports.join(", ") }) : UNKNOWN} />
      <${Sentences} items=${charger.learned} />
    `,
    charger.deviations.length ? html`<${Sentences} items=${charger.deviations} />` : t("None"),
    html`<${ChargerButtons} charger=${charger} name=${nameOf(status, charger.id)} />`,
  ];
  return html`<${Listing} title=${t("Chargers")} columns=${columns} rows=${status.chargers.map(cells)} />`;
}

function ChargerButtons({ charger, name }) {
  const shell = useShell();
  const order = (method, action, body, done) => () =>
    shell.act(
      () => shell.send(method, `chargers/${encodeURIComponent(charger.id)}/${action}`, body),
      `${name}: ${done}.`,
    );
  const reset = (hard) => order("POST", "reset", { hard }, t("told to restart"));
  const forget = order("DELETE", "learned", null, t("learning starts again"));
  const confirmReset = () =>
    shell.ask(
      t("Reset {name}?", { name }),
      html`
        <p class="muted">${t("The charger restarts, which may end its sessions. Try a soft reset first.")}</p>
        <button class="primary" onClick=${reset(false)}>${t("Soft reset")}</button>
        <button class="danger" onClick=${reset(true)}>${t("Hard reset")}</button>
      `,
    );
  const confirmRelearn = () =>
    shell.ask(
      t("Forget what was learned about {name}?", { name }),
      html`
        <p class="muted">${t("Do this after changing the charger's own settings. Its sessions go on.")}</p>
        <button class="primary" onClick=${forget}>${t("Forget")}</button>
      `,
    );
  return html`
    <div class="row">
      <button disabled=${!charger.online} aria-label="${t("Reset")} ${name}" onClick=${confirmReset}>
        ${t("Reset")}
      </button>
      <button aria-label="${t("Relearn")} ${name}" onClick=${confirmRelearn}>${t("Relearn")}</button>
    </div>
  `;
}

function RefusedTags({ status, time }) {
  const columns = [[t("Tag")], [t("Charger")], [t("Verdict")], [t("Last")], [t("Action"), "wide"]];
  const cells = (each) => [
    html`<strong>${each.tag}</strong>`,
    nameOf(status, each.charger),
    each.verdict,
    lastTime(each, time),
    unknownTags(status).includes(each) && html`<${AdoptTag} tag=${each.tag} />`,
  ];
  return html`<${Listing} title=${t("Refused tags")} columns=${columns} rows=${status.refused_tags.map(cells)} />`;
}

function RefusedChargers({ status, time }) {
  const unknown = unknownChargers(status);
  const columns = [
    [t("Claimed id")],
    [t("From")],
    [t("Reason"), "wide"],
    [t("Last")],
    [t("Action"), "wide"],
  ];
  const cells = (each) => [
    html`<strong>${each.id}</strong>`,
    each.address,
    sentence(each.reason),
    lastTime(each, time),
    unknown.includes(each) && html`<${AdoptCharger} id=${each.id} />`,
  ];
  return html`<${Listing} title=${t("Refused chargers")} columns=${columns} rows=${status.refused.map(cells)} />`;
}

export const Devices = ({ status, time }) => html`
  <${Alerts} alerts=${status.alerts} time=${time} />
  <${RefusedChargers} status=${status} time=${time} />
  <${RefusedTags} status=${status} time=${time} />
  <${ModbusDevices} status=${status} />
  <${Forecasts} status=${status} time=${time} />
  <${Chargers} status=${status} />
`;
