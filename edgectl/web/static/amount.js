// How much a driver needs: in kWh, in km of range, or up to a state of charge.

import { kwh } from "./format.js";
import { useStored } from "./hooks.js";
import { t } from "./language.js";
import { Field, Figure } from "./parts.js";
import { html, useState } from "./preact.js";

const UNITS = ["kWh", "km", "%"];
/** The share of the metered energy that is taken to reach the vehicle's battery. */
const EFFICIENCY = 0.9;
const FIRST = { unit: "kWh", kWh: 20, km: 100, "%": 80, kwhPer100Km: 18, batteryKwh: "" };
export const FAST_KW = 25;

function parsed(json) {
  try {
    return JSON.parse(json);
  } catch {
    return null;
  }
}

/** The energy at the meter, for the whole session. It is null until all that it needs is known. */
function energyKwh(amount) {
  const { unit, kwhPer100Km, batteryKwh, arrivalPercent } = amount;
  if (unit === "kWh") return amount.kWh;
  if (unit === "%" && arrivalPercent === "") return null;
  const storedKwh =
    unit === "km"
      ? (amount.km * kwhPer100Km) / 100
      : ((amount["%"] - arrivalPercent) * batteryKwh) / 100;
  return storedKwh > 0 ? Math.ceil((10 * storedKwh) / EFFICIENCY - 1e-6) / 10 : null;
}

/** The amount in a form. `remember` keeps it on this device, the charge on arrival for one session. */
export function useAmount(session) {
  const [json, store] = useStored("localStorage", "edgectl amount");
  const [amount, setAmount] = useState(() => {
    const last = { ...FIRST, ...parsed(json) };
    return {
      ...last,
      kWh: Math.ceil(session.target_kwh ?? last.kWh + (session.energy_kwh ?? 0)),
      arrivalPercent: last.session === session.id ? last.arrivalPercent : "",
      isFull: session.target_kwh == null,
      session: session.id,
    };
  });
  return {
    ...amount,
    energyKwh: amount.isFull ? null : energyKwh(amount),
    set: (changes) => setAmount((old) => ({ ...old, ...changes })),
    remember: () => store(JSON.stringify(amount)),
  };
}

function slider({ unit }, { max_kw, session }) {
  if (unit === "km") return { min: 10, max: 800, step: 10, "aria-label": t("Range to add, in km") };
  if (unit === "%")
    return { min: 5, max: 100, step: 5, "aria-label": t("Charge to reach, in per cent") };
  const max = Math.max(
    max_kw > FAST_KW ? 150 : 100,
    50 * Math.ceil(((session.target_kwh ?? 0) + 1) / 50),
    50 * Math.ceil(((session.energy_kwh ?? 0) + 50) / 50),
  );
  return { min: 1, max, step: 1, "aria-label": t("Energy in kWh") };
}

function Vehicle({ amount }) {
  const field = (name, label, min, max) => html`
    <${Field} key=${name} label=${label}>
      <input type="number" inputmode="decimal" step="any" required ...${{ min, max }} value=${amount[name]}
        onInput=${(event) => amount.set({ [name]: event.target.value })} />
    <//>
  `;
  const fields =
    amount.unit === "km"
      ? field("kwhPer100Km", t("Consumption, kWh per 100 km"), 1, 200)
      : [
          field("arrivalPercent", t("Charge on arrival, %"), 0, 100),
          field("batteryKwh", t("Battery size, kWh"), 1, 1500),
        ];
  const energy = kwh(amount.energyKwh);
  return html`
    <div class="amounts">${fields}</div>
    ${amount.energyKwh && html`<p class="muted">${t("That is about {energy}, with charging losses.", { energy })}</p>`}
  `;
}

export function Amount({ amount, outlet }) {
  const { unit, isFull, set } = amount;
  const questions = { km: t("Range to add"), "%": t("Charge up to") };
  const choice = (each) => html`
    <button type="button" aria-pressed=${each === unit} onClick=${() => set({ unit: each, isFull: false })}>
      ${each}
    </button>
  `;
  return html`
    <div class="segments" role="group" aria-label=${t("Unit")}>${UNITS.map(choice)}</div>
    <div>
      <div class="row base">
        <h2>${questions[unit] ?? t("How much in all?")}</h2>
        <${Figure} value=${isFull ? t("Full") : amount[unit]} unit=${!isFull && unit} />
      </div>
      <input key=${unit} type="range" ...${slider(amount, outlet)} value=${amount[unit]}
        onInput=${(event) => set({ [unit]: Number(event.target.value), isFull: false })} />
      <label class="tick">
        <input type="checkbox" checked=${isFull} onChange=${(event) => set({ isFull: event.target.checked })} />
        ${t("Until the vehicle is full")}
      </label>
    </div>
    ${!isFull && unit !== "kWh" && html`<${Vehicle} amount=${amount} />`}
  `;
}
