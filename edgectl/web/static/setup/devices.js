// Inverters, batteries, turbines and meters. Each is read at its address before it is saved.

import { t } from "../language.js";
import { nameOf } from "../names.js";
import { Icon, Online } from "../parts.js";
import { html, useEffect, useState } from "../preact.js";
import { useLoaded, useShell } from "../shell.js";
import { at, merged } from "./change.js";
import { KINDS, LINK_KEYS, devicesIn, linkFields, linkOf, unmetered } from "./device-kinds.js";
import { Card, Opens, RemoveButton, Rows, TakenId } from "./entries.js";
import { Checkbox } from "./fields.js";
import { SettingsForm, useDraft } from "./form.js";
import { Readings, useReadings } from "./readings.js";

const PROFILES_INTERVAL_MS = 3_600_000;

/** Without `device`, it is a new one. */
function DeviceForm({ settings, profiles, kind, device }) {
  const { values } = settings;
  const isNew = !device;
  const fieldsOf = (value) => [
    ...linkFields(profiles.filter(kind.takes)),
    // The short forms [wind] and [battery] need no id.
    ...kind
      .fields(values, isNew, value)
      .filter(({ path }) => isNew || path !== "id" || device.table.id),
  ];
  const draft = useDraft(device?.table ?? {}, fieldsOf, isNew ? kind.initial?.(values) : {});
  const link = Object.fromEntries(LINK_KEYS.map((key) => [key, draft.value(key)]));
  const [tested, setTested] = useState(null);
  const isTesting = JSON.stringify(link) === tested;
  const { readings, failure } = useReadings(isTesting ? { ...link, role: kind.role } : null);
  const [isUntested, setUntested] = useState(false);
  useEffect(() => fillInRatings(draft, readings), [Boolean(readings)]);

  const isTaken = isNew && devicesIn(values).some(({ id }) => id === draft.value("id"));
  const isProven = readings || isUntested || Object.keys(linkOf(draft.patch)).length === 0;
  const patch = isNew ? kind.added(draft.patch) : at(device.place, draft.patch);
  const test = html`
    <button type="button" disabled=${!link.modbus} onClick=${() => setTested(JSON.stringify(link))}>${t("Test the device")}</button>
  `;
  return html`
    <${SettingsForm} settings=${settings} draft=${draft} patch=${patch} isReady=${isProven && !isTaken}>
      ${isTaken && html`<${TakenId} id=${draft.value("id")} />`}
      ${isTesting ? html`<${Readings} readings=${readings} failure=${failure} />` : settings.access === "editable" && test}
      ${
        failure &&
        html`
        <${Checkbox} label=${t("Save it without readings. A solar inverter may be asleep.")} checked=${isUntested} onChange=${setUntested} />
      `
      }
    <//>
  `;
}

/** Ratings that the device states go into fields that are still empty. */
function fillInRatings(draft, readings) {
  for (const field of draft.fields) {
    const stated = ["rated_kw", "capacity_kwh"].includes(field.path) && readings?.[field.path];
    if (stated && draft.value(field.path) == null) draft.type(field, field.show(stated));
  }
}

/** A circuit's fallback goes with its meter. */
const removalOf = ({ place }) =>
  merged(
    at(place, null),
    place[0] === "circuits" ? at(place.slice(0, 2), { fallback_a: null }) : {},
  );

export function Devices({ settings, status }) {
  const shell = useShell();
  const profiles = useLoaded(
    () => shell.get("settings/profiles"),
    () => PROFILES_INTERVAL_MS,
  );
  if (!profiles) return null;
  const isEditable = settings.access === "editable";
  const form = (kind, device) =>
    html`<${DeviceForm} settings=${settings} profiles=${profiles} kind=${kind} device=${device} />`;
  const row = (device) => {
    const [kind, name] = [KINDS[device.kind], nameOf(status, device.id)];
    return {
      name,
      detail: `${kind.name} · ${device.table.modbus}`,
      state: html`<${Online} online=${status.devices.find((each) => each.name === device.id)?.online} />`,
      actions: html`
        <${Opens} label=${isEditable ? t("Edit") : t("Show")} about=${name}>${form(kind, device)}<//>
        <${RemoveButton} settings=${settings} name=${name} patch=${removalOf(device)} />
      `,
    };
  };
  const add = (kind) => html`
    <${Opens} title=${kind.name} label=${html`<${Icon} name=${kind.icon} />${kind.name}`}
      disabled=${kind === KINDS.meter && !unmetered(settings.values).length}>${form(kind)}<//>
  `;
  return html`
    <${Card} title=${t("Modbus devices")}>
      <${Rows} rows=${devicesIn(settings.values).map(row)}
        empty=${t("None is needed. Add a meter if a building or a solar roof shares the connection.")} />
    <//>
    ${isEditable && html`<${Card} title=${t("Add a device")}><div class="kinds">${Object.values(KINDS).map(add)}</div><//>`}
  `;
}
