// A sheet of QR codes to print, one for each outlet.

import { t } from "./language.js";
import { outletPath } from "./names.js";
import { Notice } from "./parts.js";
import { html } from "./preact.js";
import { useLoaded, useShell } from "./shell.js";

const AT_A_TIME = 24;
const QUIET_ZONE = 4;
const FORBIDDEN = 403;

function QrCode({ rows, label }) {
  const size = rows.length + 2 * QUIET_ZONE;
  const runs = rows.flatMap((row, y) =>
    [...row.matchAll(/1+/g)].map((run) => `M${run.index} ${y}h${run[0].length}v1H${run.index}z`),
  );
  return html`
    <svg class="qr" viewBox="${-QUIET_ZONE} ${-QUIET_ZONE} ${size} ${size}" role="img" aria-label=${label}>
      <path d=${runs.join("")} />
    </svg>
  `;
}

const Label = ({ station, name, link }) => html`
  <a class="label" href=${link.url} target="_blank">
    <strong>${t("Scan to plan your charge")}</strong>
    <${QrCode} rows=${link.qr} label=${t("QR code for {name}", { name })} />
    <span>${station} · ${name}</span>
  </a>
`;

function Locked() {
  const shell = useShell();
  return html`
    <section class="card stack">
      <h2 class="heading">${t("QR codes for drivers")}</h2>
      <p class="muted">${t("A code is the key to its outlet, so only the operator's token shows them.")}</p>
      <div><button class="primary" onClick=${shell.askForToken}>${t("Sign in")}</button></div>
    </section>
  `;
}

/** Each outlet's link by its path, a few more at each poll; false if the token may not see them. */
function useLinks(outlets) {
  const shell = useShell();
  const load = async (known) => {
    const missing = outlets.filter(({ path }) => !known?.[path]).slice(0, AT_A_TIME);
    if (!missing.length) return known;
    const links = { ...known };
    try {
      for (const { path } of missing) links[path] = await shell.get(`${path}/driver-link`);
    } catch (error) {
      if (error.status === FORBIDDEN) return false;
      throw error;
    }
    return links;
  };
  return useLoaded(load, () => 1000) ?? {};
}

function Sheet({ status }) {
  const outlets = status.outlets.map((outlet) => ({ name: outlet.name, path: outletPath(outlet) }));
  const links = useLinks(outlets);
  if (!links) return html`<${Locked} />`;
  const ready = outlets.filter(({ path }) => links[path]);
  const isComplete = ready.length === outlets.length;
  const warning = t(
    "These codes point at this computer alone. For phones, set {listen} and {url}.",
    {
      listen: html`<code>web.listen</code>`,
      url: html`<code>web.public_url</code>`,
    },
  );
  const label = ({ path, name }) =>
    html`<${Label} key=${path} station=${status.station} name=${name} link=${links[path]} />`;
  return html`
    <div class="row screen">
      <h2 class="heading">${t("QR codes")} <small>${t("one for each outlet")}</small></h2>
      <button class="primary" disabled=${!isComplete} onClick=${() => print()}>
        ${isComplete ? t("Print") : t("{part} of {whole}", { part: ready.length, whole: outlets.length })}
      </button>
    </div>
    ${
      ready.some(({ path }) => links[path].loopback) &&
      html`<div class="screen"><${Notice} tone="warn">${warning}<//></div>`
    }
    <div class="labels">${ready.map(label)}</div>
  `;
}

export function Codes({ status }) {
  return useShell().signedIn ? html`<${Sheet} status=${status} />` : html`<${Locked} />`;
}
