// Health: alerts, Modbus devices, forecasts, chargers, and chargers and tags that were refused.

import { UNKNOWN, sentence } from "./format.js";
import { notice, pill, table } from "./parts.js";
import { h } from "./view.js";

const section = (title, ...content) =>
  h("section.card.stack", { key: title }, h("h2.heading", title), content);
const joined = (...words) => words.filter(Boolean).join(" ") || UNKNOWN;
const link = (online) => (online ? pill("good", "Online") : pill("bad", "Offline"));
const list = (items) =>
  h(
    "ul",
    items.map((words) => h("li", sentence(words))),
  );

const lastTime = (refusal, time) =>
  time.near(refusal.last) + (refusal.count > 1 ? ` (${refusal.count} times)` : "");

function alerts({ alerts }, time) {
  const item = ({ source, message, since }) =>
    notice("warn", h("strong", source), `: ${message} (since ${time.near(since)})`);
  return section(
    "Alerts",
    alerts.length ? h("div.alerts", alerts.map(item)) : h("p.muted", "There are no alerts."),
  );
}

function modbusDevices({ devices }) {
  const columns = [
    ["Device"],
    ["State"],
    ["Make"],
    ["Failed polls", "number"],
    ["Address", "wide"],
  ];
  const cells = (device) => [
    h("strong", device.name),
    [link(device.online), device.problem && h("p.muted", sentence(device.problem))],
    joined(device.manufacturer, device.model),
    device.failures,
    device.address,
  ];
  return (
    devices.length > 0 &&
    section("Modbus devices", table("Modbus devices", columns, devices.map(cells)))
  );
}

function forecasts({ forecasts }, time) {
  const columns = [["Generator"], ["State"], ["Source"], ["Issued"], ["Next call", "wide"]];
  const cells = (each) => [
    h("strong", each.generator),
    [
      each.in_use ? pill("good", "In use") : pill(each.standing ? "bad" : "info", "Not in use"),
      h("p.muted", sentence(each.why)),
    ],
    [each.source, each.problem && h("p.muted", sentence(each.problem))],
    each.issued ? time.near(each.issued) : UNKNOWN,
    each.next_call ? time.near(each.next_call) : UNKNOWN,
  ];
  return (
    forecasts.length > 0 && section("Forecasts", table("Forecasts", columns, forecasts.map(cells)))
  );
}

function chargers({ chargers }, shell) {
  const columns = [
    ["Charger"],
    ["State"],
    ["Make"],
    ["OCPP"],
    ["Learned", "wide"],
    ["Deviations", "wide"],
    ["Action", "wide"],
  ];
  const cells = (charger) => [
    h("strong", charger.id),
    charger.online && !charger.ready ? pill("info", "Setting up") : link(charger.online),
    [
      joined(charger.vendor, charger.model),
      charger.firmware && h("p.muted", `Firmware\u00a0${charger.firmware}`),
    ],
    charger.protocol ?? UNKNOWN,
    [
      h("p.muted", charger.supports.length ? `Takes ${charger.supports.join(", ")}` : UNKNOWN),
      charger.learned.length > 0 && list(charger.learned),
    ],
    charger.deviations.length ? list(charger.deviations) : "None",
    h(
      "div.row",
      h(
        "button",
        {
          disabled: !charger.online,
          "aria-label": `Reset ${charger.id}`,
          onclick: () => confirmReset(charger.id, shell),
        },
        "Reset",
      ),
      h(
        "button",
        { "aria-label": `Relearn ${charger.id}`, onclick: () => confirmRelearn(charger.id, shell) },
        "Relearn",
      ),
    ),
  ];
  return section("Chargers", table("Chargers", columns, chargers.map(cells)));
}

function confirmReset(id, shell) {
  const path = `chargers/${encodeURIComponent(id)}/reset`;
  const reset = (hard) => () =>
    shell.act(() => shell.send("POST", path, { hard }), `${id}: told to restart.`);
  shell.ask(`Reset ${id}?`, () => [
    h("p.muted", "The charger restarts, which may end its sessions. Try a soft reset first."),
    h("button.primary", { onclick: reset(false) }, "Soft reset"),
    h("button.danger", { onclick: reset(true) }, "Hard reset"),
  ]);
}

function confirmRelearn(id, shell) {
  const path = `chargers/${encodeURIComponent(id)}/learned`;
  const forget = () => shell.act(() => shell.send("DELETE", path), `${id}: learning starts again.`);
  shell.ask(`Forget what was learned about ${id}?`, () => [
    h("p.muted", "Do this after changing the charger's own settings. Its sessions go on."),
    h("button.primary", { onclick: forget }, "Forget"),
  ]);
}

function refusedTags({ refused_tags: tags }, time) {
  const columns = [["Tag"], ["Charger"], ["Verdict"], ["Last"]];
  const cells = (each) => [
    h("strong", each.tag),
    each.charger,
    each.verdict,
    lastTime(each, time),
  ];
  return (
    tags.length > 0 && section("Refused tags", table("Refused tags", columns, tags.map(cells)))
  );
}

function refused({ refused }, time) {
  const columns = [["Claimed id"], ["From"], ["Reason", "wide"], ["Last"]];
  const cells = (each) => [
    h("strong", each.id),
    each.address,
    sentence(each.reason),
    lastTime(each, time),
  ];
  return (
    refused.length > 0 &&
    section("Refused chargers", table("Refused chargers", columns, refused.map(cells)))
  );
}

export const devices = (status, time, shell) => [
  alerts(status, time),
  refused(status, time),
  refusedTags(status, time),
  modbusDevices(status),
  forecasts(status, time),
  chargers(status, shell),
];
