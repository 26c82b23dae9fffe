// Live readings of a Modbus device that is being set up.

import { UNKNOWN, kw, kwh, number, percent, sentence } from "../format.js";
import { usePoll } from "../hooks.js";
import { t } from "../language.js";
import { Fact, Notice, Refusal } from "../parts.js";
import { html } from "../preact.js";
import { useShell } from "../shell.js";
import { bringIntoView } from "./change.js";

const INTERVAL_MS = 2000;

/** Reads `device` again and again, unless it is null. Gives { readings } or { failure }, or {}. */
export function useReadings(device) {
  const shell = useShell();
  const asked = JSON.stringify(device);
  async function read() {
    try {
      return (
        device && {
          asked,
          readings: await (await shell.send("POST", "settings/probe", device)).json(),
        }
      );
    } catch (error) {
      return { asked, failure: error.message };
    }
  }
  const { data } = usePoll(read, () => INTERVAL_MS, [asked]);
  return data?.asked === asked ? data : {};
}

const POWER = {
  meter: t("Power from the grid"),
  inverter: t("Generation"),
  battery: t("Battery discharge"),
};

const onPhases = (readings, unit, sign) => {
  const values = ["l1", "l2", "l3"].map((phase) => readings[`${phase}_${unit}`]);
  return values.some((value) => value != null)
    ? `${values.map((value) => number(value)).join(" / ")}\u00a0${sign}`
    : null;
};

export function Readings({ readings, failure }) {
  if (failure)
    return html`<div ref=${bringIntoView}><${Refusal} text=${sentence(failure)} /></div>`;
  if (!readings) return html`<p class="muted" role="status">${t("Asking the device…")}</p>`;
  const shown = (value, format) => (value == null ? null : format(value));
  const isHybrid = readings.solar_kw != null;
  const facts = [
    [
      isHybrid ? t("Output") : POWER[readings.kind],
      readings.power_kw == null ? UNKNOWN : kw(readings.power_kw),
    ],
    [t("Sun"), shown(readings.solar_kw, kw)],
    [t("Battery discharge"), shown(readings.battery_kw, kw)],
    [t("State of charge"), shown(readings.soc_percent, percent)],
    [t("Rating"), shown(readings.rated_kw, kw)],
    [t("Capacity"), shown(readings.capacity_kwh, kwh)],
    [t("Current"), onPhases(readings, "amps", "A")],
    [t("Voltage"), onPhases(readings, "volts", "V")],
  ];
  return html`
    <section class="readings stack" ref=${bringIntoView} aria-label=${t("Live readings")}>
      <h3><i class="dot" />${[readings.manufacturer, readings.model].filter(Boolean).join(" ") || t("Live readings")}</h3>
      <dl>${facts.map(([name, value]) => value && html`<${Fact} name=${name}>${value}<//>`)}</dl>
      ${readings.checks.map(({ ok, text }) => ok === false && html`<${Notice} tone="warn">${sentence(text)}<//>`)}
    </section>
  `;
}
