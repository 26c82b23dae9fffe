// The site's tree: each generator, battery and metered circuit, under the circuit that feeds it.

import { IDLE_KW, kw, kwh, number, percent } from "./format.js";
import { t } from "./language.js";
import { nameOf } from "./names.js";
import { Bar, Icon } from "./parts.js";
import { html } from "./preact.js";
import { whyOf } from "./reasons.js";

const NEAR_FUSE_SHARE = 0.9;
const MAX_INDENTS = 4;

const partOf = (part, whole) => t("{part} of {whole}", { part: html`<b>${part}</b>`, whole });

function Member({ label, name, symbol, depth, value, notes, isSilent, children }) {
  const indent = { paddingLeft: `${1.5 * Math.min(depth, MAX_INDENTS)}rem` };
  return html`
    <li aria-label=${label} aria-level=${depth + 1}>
      <span class="member ${symbol}" style=${indent}><${Icon} name=${symbol} /><strong>${name}</strong></span>
      <span class="muted amount">${value}</span>
      <div>${children}</div>
      <span class="muted note">${isSilent ? t("No reading") : notes.filter(Boolean).join(" · ")}</span>
    </li>
  `;
}

function Generator({ member, name, depth }) {
  const { kind, power_kw, rated_kw, available_kw, curtailed_to_kw } = member;
  const curtailment = [
    t("Curtailed to {power}", { power: kw(curtailed_to_kw) }),
    available_kw != null && t("about {power} available", { power: kw(available_kw) }),
  ];
  return html`
    <${Member} label=${t("generator {name}", { name })} ...${{ name, depth }} symbol=${kind}
      value=${partOf(number(power_kw), kw(rated_kw))} isSilent=${power_kw == null}
      notes=${curtailed_to_kw == null ? [] : curtailment}>
      <${Bar} whole=${rated_kw} parts=${[[kind, power_kw]]} mark=${curtailed_to_kw} />
    <//>
  `;
}

function Battery({ member, name, depth }) {
  const { power_kw, soc_percent, capacity_kwh } = member;
  const power = kw(Math.abs(power_kw));
  const flow = power_kw > 0 ? t("Gives {power}", { power }) : t("Takes {power}", { power });
  return html`
    <${Member} label=${t("battery {name}", { name })} ...${{ name, depth }} symbol="battery"
      value=${partOf(percent(soc_percent), kwh(capacity_kwh))} isSilent=${power_kw == null}
      notes=${[Math.abs(power_kw) > IDLE_KW ? flow : kw(0), whyOf(member)]}>
      <${Bar} whole=${100} parts=${[["battery", soc_percent]]} />
    <//>
  `;
}

function Circuit({ member, name, depth }) {
  const { fuse_a, metered, power_kw, amps, base_load_kw } = member;
  const row = { label: t("circuit {name}", { name }), name, depth, symbol: "fuse" };
  const fuse = `${number(fuse_a, Number.isInteger(fuse_a) ? 0 : 1)}\u00a0A`;
  if (!metered) {
    return html`<${Member} ...${row} value=${t("Fuse of {fuse}", { fuse })} notes=${[t("No meter")]} />`;
  }
  const busiest = amps?.length ? Math.max(...amps.map(Math.abs)) : null;
  const tone = busiest > fuse_a ? "bad" : busiest > NEAR_FUSE_SHARE * fuse_a ? "warn" : "grid";
  const power = kw(Math.abs(power_kw));
  const notes = [
    power_kw < -IDLE_KW ? t("Feeds in {power}", { power }) : t("Draws {power}", { power }),
    amps?.length > 1 && `${amps.map((each) => number(Math.abs(each), 0)).join(" / ")}\u00a0A`,
    base_load_kw != null && t("building {power}", { power: kw(base_load_kw) }),
  ];
  return html`
    <${Member} ...${row} value=${partOf(number(busiest), fuse)} notes=${notes} isSilent=${power_kw == null}>
      <${Bar} whole=${fuse_a} parts=${[[tone, busiest]]} />
    <//>
  `;
}

/** The rows below a circuit. One with no meter is left out unless it has such rows itself. */
function rowsBelow(status, parent, depth) {
  const row = (Row, member) => html`
    <${Row} key="${Row.name} ${member.id}" name=${nameOf(status, member.id)} ...${{ member, depth }} />
  `;
  const here = (Row, members) =>
    members.filter((each) => each.circuit === parent).map((each) => row(Row, each));
  const circuits = status.circuits
    .filter((each) => each.parent === parent)
    .flatMap((each) => {
      const below = rowsBelow(status, each.id, depth + 1);
      return each.metered || below.length ? [row(Circuit, each), ...below] : [];
    });
  return [...here(Generator, status.generators), ...here(Battery, status.batteries), ...circuits];
}

export function Site({ status }) {
  const rows = rowsBelow(status, null, 0);
  return (
    rows.length > 0 &&
    html`<section class="card site"><h2>${t("Site")}</h2><ul>${rows}</ul></section>`
  );
}
