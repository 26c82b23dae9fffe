// What the operator can do to an outlet.

import { t } from "./language.js";
import { outletPath } from "./names.js";
import { Field, Form, Icon } from "./parts.js";
import { html } from "./preact.js";
import { useShell } from "./shell.js";

const MODES = [
  ["auto", t("Auto"), t("back to the plan")],
  ["boost", t("Boost"), t("boosted")],
  ["pause", t("Pause"), t("paused")],
];

function useOrder(outlet) {
  const shell = useShell();
  const [path, name] = [outletPath(outlet), outlet.name];
  return (method, action, body, done) =>
    shell.act(() => shell.send(method, `${path}/${action}`, body), `${name}: ${done}.`);
}

export function Modes({ outlet }) {
  const order = useOrder(outlet);
  const { name, session } = outlet;
  const button = ([mode, label, done]) => html`
    <button aria-pressed=${session.mode === mode}
      onClick=${() => order("PUT", "mode", { mode, session: session.id }, done)}>${label}</button>
  `;
  return html`
    <div class="segments" role="group" aria-label=${t("Mode of {name}", { name })}>${MODES.map(button)}</div>
  `;
}

export function StopButton({ outlet }) {
  const [shell, order] = [useShell(), useOrder(outlet)];
  const stop = () => order("POST", "stop", { session: outlet.session.id }, t("told to stop"));
  const confirm = () =>
    shell.ask(
      t("Stop {name}?", { name: outlet.name }),
      html`
        <p class="muted">
          ${t("This ends the session, and the driver has to start a new one. Pause only holds it.")}
        </p>
        <button class="danger" onClick=${stop}>${t("Stop the session")}</button>
      `,
    );
  return html`<button class="quiet" onClick=${confirm}>${t("Stop")}</button>`;
}

export function MoreButton({ outlet, time }) {
  const [shell, order] = [useShell(), useOrder(outlet)];
  const unlock = () => order("POST", "unlock", {}, t("cable unlocked"));
  const open = () =>
    shell.ask(
      outlet.name,
      html`
        <${outlet.session ? DemandForm : StartForm} outlet=${outlet} time=${time} />
        <button onClick=${unlock}>${t("Unlock the cable")}</button>
      `,
    );
  return html`
    <button class="quiet round" aria-label=${t("More for {name}", { name: outlet.name })} onClick=${open}>
      <${Icon} name="more" />
    </button>
  `;
}

function StartForm({ outlet }) {
  const order = useOrder(outlet);
  return html`
    <${Form} onSubmit=${({ tag }) => order("POST", "start", { tag }, t("told to start"))}>
      <${Field} label=${t("Tag to charge under")}><input name="tag" maxlength="36" required autofocus /><//>
      <button class="primary">${t("Start a session")}</button>
    <//>
  `;
}

function DemandForm({ outlet, time }) {
  const order = useOrder(outlet);
  const { id, target_kwh, departure } = outlet.session;
  const save = ({ energy, leaves }) => {
    const body = {
      session: id,
      energy_kwh: energy ? Number(energy) : null,
      departure: leaves || null,
    };
    order("PUT", "demand", body, t("noted"));
  };
  return html`
    <${Form} onSubmit=${save}>
      <${Field} label=${t("Energy for the whole session, kWh")}>
        <input name="energy" type="number" min="0.1" step="any" defaultValue=${target_kwh} autofocus />
      <//>
      <${Field} label=${t("Leaves at")}>
        <input name="leaves" type="datetime-local" defaultValue=${departure && time.local(departure)} />
      <//>
      <button class="primary">${t("Save")}</button>
    <//>
  `;
}
