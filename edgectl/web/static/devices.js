// Health: alerts, Modbus devices, chargers, and chargers that were turned away.

import { UNKNOWN, count, sentence } from "./format.js";
import { notice, pill, table } from "./parts.js";
import { h } from "./view.js";

const section = (title, ...content) =>
  h("section.card.stack", { key: title }, h("h2.heading", title), content);
const joined = (...words) => words.filter(Boolean).join(" ") || UNKNOWN;
const link = (online) => (online ? pill("good", "Online") : pill("bad", "Offline"));

function alerts({ alerts }, time) {
  const item = ({ source, message, since }) =>
    notice("warn", h("strong", source), `: ${message} (since ${time.near(since)})`);
  return section(
    "Alerts",
    alerts.length ? h("div.alerts", alerts.map(item)) : h("p.muted", "All is well."),
  );
}

function plant({ devices }) {
  const columns = [["Device"], ["State"], ["Make"], ["Address"], ["Failed polls", "number"]];
  const cells = (device) => [
    h("strong", sentence(device.name)),
    [link(device.online), device.problem && h("p.muted", sentence(device.problem))],
    joined(device.manufacturer, device.model),
    device.address,
    device.failures,
  ];
  return (
    devices.length > 0 &&
    section("Modbus devices", table("Modbus devices", columns, devices.map(cells)))
  );
}

function chargers({ chargers }, shell) {
  const columns = [
    ["Charger"],
    ["State"],
    ["Make"],
    ["OCPP"],
    ["Takes", "wide"],
    ["Deviations", "wide"],
    ["Action"],
  ];
  const cells = (charger) => [
    h("strong", charger.id),
    charger.online && !charger.ready ? pill("info", "Setting up") : link(charger.online),
    [joined(charger.vendor, charger.model), charger.firmware && h("p.muted", charger.firmware)],
    charger.protocol ?? UNKNOWN,
    h("p.muted", sentence(charger.supports.join(", ")) || UNKNOWN),
    charger.deviations.length
      ? h(
          "ul",
          charger.deviations.map((words) => h("li", words)),
        )
      : "None",
    h(
      "button",
      {
        disabled: !charger.online,
        "aria-label": `Reset ${charger.id}`,
        onclick: () => confirmReset(charger.id, shell),
      },
      "Reset",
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

function refused({ refused }, time) {
  const columns = [["Claimed id"], ["From"], ["Reason", "wide"], ["Last"]];
  const cells = (each) => [
    h("strong", each.id),
    each.address,
    sentence(each.reason),
    `${time.near(each.last)} (${count(each.count, "time")})`,
  ];
  return (
    refused.length > 0 && section("Turned away", table("Turned away", columns, refused.map(cells)))
  );
}

export const devices = (status, time, shell) => [
  alerts(status, time),
  refused(status, time),
  plant(status),
  chargers(status, shell),
];
