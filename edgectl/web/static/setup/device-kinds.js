// The kinds of Modbus device: their fields, and where each goes in the station file.

import { t } from "../language.js";
import { at, merged } from "./change.js";
import {
  circuitFallbackField,
  circuitField,
  fallbackField,
  idField,
  nameField,
  phasesField,
  rotationField,
} from "./connection.js";
import { choice, flag, number, text } from "./fields.js";
import { rarely } from "./form.js";

/** The keys that decide what is read from which device. */
export const LINK_KEYS = [
  "modbus",
  "profile",
  "unit",
  "invert",
  "timeout_seconds",
  "connect_pause_seconds",
  "max_registers",
  "power_model",
  "occurrence",
];

const only = (table, keys) =>
  Object.fromEntries(Object.entries(table).filter(([key]) => keys.includes(key)));
const without = (table, keys) =>
  Object.fromEntries(Object.entries(table).filter(([key]) => !keys.includes(key)));

export function linkFields(profiles) {
  const options = profiles.map(({ id, manufacturer, model }) => [id, `${manufacturer} ${model}`]);
  return [
    choice("profile", t("Make and model"), [[null, t("Any that speaks SunSpec")], ...options], {
      usual: "sunspec",
      wide: true,
    }),
    text("modbus", t("Modbus address"), {
      required: true,
      placeholder: "tcp://192.168.1.20:502",
      hint: t("Or rtu:///dev/ttyUSB0?baud=9600 for a serial port."),
    }),
    number("unit", t("Unit id"), { hint: t("Leave it empty for the usual one.") }),
    ...rarely(
      flag("invert", t("It counts power the other way round")),
      number("timeout_seconds", t("Timeout, seconds")),
    ),
  ];
}

const assetFields = (values, isNew) => [
  idField(isNew),
  nameField(),
  circuitField(values),
  ...rarely(phasesField(), rotationField()),
];

const generatorFields = () => [
  number("rated_kw", t("Rated AC power, kW"), { required: true }),
  ...rarely(flag("curtail", t("It may be curtailed"), { usual: true })),
];

const batteryFields = () => [
  number("capacity_kwh", t("Battery capacity, kWh"), { required: true }),
  number("max_kw", t("Battery power, kW"), { required: true }),
  ...rarely(
    number("min_soc_percent", t("Lowest state of charge, %"), { placeholder: "0" }),
    number("max_soc_percent", t("Highest state of charge, %"), { placeholder: "100" }),
    number("fallback_kw", t("Charging with no controller, kW")),
    flag("charge_from_grid", t("It may charge from the grid"), { usual: true }),
  ),
];
const BATTERY_KEYS = batteryFields().map((field) => field.path);
const GENERATOR_KEYS = generatorFields().map((field) => field.path);

const generator = (kind, name) => ({
  name,
  icon: kind,
  role: "generator",
  takes: (profile) => profile.kind !== "battery",
  fields: (values, isNew) => [...assetFields(values, isNew), ...generatorFields()],
  added: (table) => at(["generators", table.id], { kind, ...table }),
});

/** Where a new meter may go: `null` is the grid connection. */
export const unmetered = (values) => [
  ...(values.grid?.meter ? [] : [[null, t("The grid connection")]]),
  ...(values.circuits ?? []).filter((each) => !each.meter).map(({ id }) => [id, id]),
];

/** `takes(profile)` picks the profiles to offer, and `added(table)` is the patch for a new one. */
export const KINDS = {
  hybrid: {
    name: t("Hybrid inverter"),
    icon: "bolt",
    role: "battery",
    takes: (profile) => profile.kind === "hybrid",
    fields: (values) => [...assetFields(values, true), ...generatorFields(), ...batteryFields()],
    added: ({ id, name, ...table }) =>
      merged(
        at(["generators", id], { kind: "solar", name, ...without(table, BATTERY_KEYS) }),
        at(["batteries", `${id}-battery`], {
          name: name && t("{name}, battery", { name }),
          ...without(table, GENERATOR_KEYS),
        }),
      ),
  },
  solar: generator("solar", t("Solar inverter")),
  battery: {
    name: t("Battery"),
    icon: "battery",
    role: "battery",
    takes: (profile) => ["battery", "hybrid"].includes(profile.kind),
    fields: (values, isNew) => [...assetFields(values, isNew), ...batteryFields()],
    added: (table) => at(["batteries", table.id], table),
  },
  wind: generator("wind", t("Wind turbine")),
  meter: {
    name: t("Meter"),
    icon: "grid",
    role: "grid",
    takes: (profile) => profile.kind === "meter" || profile.has_meter,
    fields: (values, isNew, value) => [
      nameField(),
      choice("circuit", t("It measures"), unmetered(values), { when: isNew }),
      fallbackField({ required: true, wide: true, when: isNew && value("circuit") == null }),
      circuitFallbackField({ required: true, wide: true, when: isNew && value("circuit") != null }),
    ],
    initial: (values) => ({
      circuit: unmetered(values)[0]?.[0],
      "grid.fallback_kw": values.grid?.fallback_kw,
    }),
    added({ circuit, grid, fallback_a, ...meter }) {
      if (circuit == null) return { grid: { ...grid, meter } };
      return at(["circuits", circuit], { fallback_a, meter });
    },
  },
};

export const linkOf = (table) => only(table, LINK_KEYS);

/** Every device in the file. `id` is its name in the status, and `place` its keys in a patch. */
export function devicesIn({ grid, circuits = [], wind, generators = [], battery, batteries = [] }) {
  const found = [
    ["meter", "grid meter", ["grid", "meter"], grid?.meter],
    ...circuits.map(({ id, meter }) => ["meter", `${id} meter`, ["circuits", id, "meter"], meter]),
    ["wind", "wind", ["wind"], wind],
    ...generators.map((each) => [
      String(each.kind).toLowerCase(),
      each.id,
      ["generators", each.id],
      each,
    ]),
    ["battery", battery?.id ?? "battery", ["battery"], battery],
    ...batteries.map((each, position) => [
      "battery",
      each.id ?? "battery",
      ["batteries", batteries.every(({ id }) => id) ? each.id : position],
      each,
    ]),
  ];
  return found
    .filter(([kind, , , table]) => table && KINDS[kind])
    .map(([kind, id, place, table]) => ({ kind, id: String(id), place, table }));
}
