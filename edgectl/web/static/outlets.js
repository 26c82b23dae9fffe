// A card for each outlet, and what the operator can do to it.

import { IDLE_KW, count, kw, kwh, number, sentence } from "./format.js";
import { bar, fact, field, figure, icon, pill, submitted } from "./parts.js";
import { h } from "./view.js";

const PAGE = 48;
const MODES = { auto: "Auto", boost: "Boost", pause: "Pause" };
const STATES = {
  Available: ["", "Free"],
  Preparing: ["info", "Plugged in"],
  Charging: ["good", "Charging"],
  SuspendedEVSE: ["info", "Waiting"],
  SuspendedEV: ["info", "Connected"],
  Finishing: ["", "Finished"],
  Reserved: ["info", "Reserved"],
  Unavailable: ["warn", "Out of service"],
  Faulted: ["bad", "Fault"],
};
const SOURCES = {
  driver: "as the driver asked",
  assignment: "as booked",
  vehicle: "as the vehicle asked",
  wish: "by the driver's standing wish",
  operator: "by the wish in the station file",
  default: "by default",
};

export const outletPath = ({ charger, outlet }) =>
  `outlets/${encodeURIComponent(charger)}/${outlet}`;

/** A charger's first outlet goes by the charger's name, unless there are more. */
export function named(outlets) {
  const several = new Set(outlets.filter((each) => each.outlet > 1).map((each) => each.charger));
  return outlets.map((each) => ({
    ...each,
    name: several.has(each.charger) ? `${each.charger} · ${each.outlet}` : each.charger,
  }));
}

function state({ online, status, session }) {
  if (!online) return pill("bad", "Offline");
  if (session?.mode === "pause") return pill("warn", "Paused");
  return pill(...(STATES[status] ?? ["", status ?? "Online"]));
}

export class Outlets {
  #search = "";
  #shown = PAGE;

  constructor(shell) {
    this.shell = shell;
  }

  show(status, time) {
    const all = named(status.outlets);
    const found = all.filter((outlet) => outlet.name.toLowerCase().includes(this.#search));
    const [busy, idle] = [true, false].map((wanted) =>
      found.filter((each) => Boolean(each.session) === wanted),
    );
    const hidden = Math.max(0, busy.length - this.#shown) + Math.max(0, idle.length - this.#shown);
    const search = (event) => {
      this.#search = event.target.value.trim().toLowerCase();
      this.shell.draw();
    };
    const showMore = () => {
      this.#shown += 4 * PAGE;
      this.shell.draw();
    };
    return h(
      "section.stack",
      { key: "outlets" },
      h(
        "div.row",
        h(
          "h2.heading",
          "Outlets ",
          h("small", `${all.filter((each) => each.session).length} of ${all.length} in use`),
        ),
        all.length > 12 &&
          h("input", {
            type: "search",
            placeholder: "Find an outlet",
            "aria-label": "Find an outlet",
            oninput: search,
          }),
      ),
      h(
        "div.outlets",
        busy.slice(0, this.#shown).map((outlet) => this.#busy(outlet, time)),
      ),
      h(
        "div.outlets.idle",
        idle.slice(0, this.#shown).map((outlet) => this.#idle(outlet)),
      ),
      hidden > 0 &&
        h("button", { onclick: showMore }, `Show more (${count(hidden, "outlet")} left)`),
    );
  }

  #busy(outlet, time) {
    const { session, name } = outlet;
    const target = session.target_kwh;
    const mode = ([id, label]) =>
      h(
        "button",
        {
          class: id,
          "aria-pressed": session.mode === id,
          onclick: () => this.#setMode(outlet, id),
        },
        label,
      );
    return h(
      "article.card.outlet",
      { key: name, "aria-label": name },
      h("div.row", h("h3", name), state(outlet)),
      h(
        "div.row.base",
        figure(number(outlet.power_kw), "kW"),
        h(
          "p.muted",
          `limit ${kw(outlet.limit_kw)}`,
          outlet.phases === 1 && " · 1 phase",
          Boolean(session.priority) && ` · priority ${session.priority}`,
        ),
      ),
      h("p.why", sentence(outlet.why)),
      h(
        "div",
        { class: outlet.power_kw > IDLE_KW && "flowing" },
        bar(target ?? 1, [target ? ["car", session.energy_kwh] : ["open", 1]]),
      ),
      h(
        "dl.facts",
        fact(
          "Charged",
          target ? `${number(session.energy_kwh)} of ${kwh(target)}` : kwh(session.energy_kwh),
        ),
        fact("Ready", time.near(session.ready)),
        fact("Leaves", h("span", { title: SOURCES[session.source] }, time.near(session.departure))),
      ),
      h(
        "div.row",
        h(
          "div.segments",
          { role: "group", "aria-label": `Mode of ${name}` },
          Object.entries(MODES).map(mode),
        ),
        h("button.quiet", { onclick: () => this.#confirmStop(outlet) }, "Stop"),
        this.#moreButton(outlet, time),
      ),
    );
  }

  #idle(outlet) {
    return h(
      "article.card.outlet",
      { key: outlet.name, "aria-label": outlet.name },
      h("div.row", h("h3", outlet.name), state(outlet), this.#moreButton(outlet)),
      outlet.why && h("p.muted", sentence(outlet.why)),
    );
  }

  #moreButton(outlet, time) {
    const open = () => this.shell.ask(outlet.name, () => this.#more(outlet, time));
    return h(
      "button.quiet.round",
      { "aria-label": `More for ${outlet.name}`, onclick: open },
      icon("more"),
    );
  }

  #order(outlet, method, action, body, done) {
    const path = `${outletPath(outlet)}/${action}`;
    this.shell.act(() => this.shell.send(method, path, body), `${outlet.name}: ${done}.`);
  }

  #setMode(outlet, mode) {
    const done = { auto: "back to the plan", boost: "boosted", pause: "paused" }[mode];
    this.#order(outlet, "PUT", "mode", { mode, session: outlet.session.id }, done);
  }

  #confirmStop(outlet) {
    const stop = () =>
      this.#order(outlet, "POST", "stop", { session: outlet.session.id }, "told to stop");
    this.shell.ask(`Stop ${outlet.name}?`, () => [
      h(
        "p.muted",
        "This ends the session, and the driver has to start a new one. Pause only holds it.",
      ),
      h("button.danger", { onclick: stop }, "Stop the session"),
    ]);
  }

  #more(outlet, time) {
    const unlock = () => this.#order(outlet, "POST", "unlock", {}, "cable unlocked");
    return [
      outlet.session ? this.#demandForm(outlet, time) : this.#startForm(outlet),
      h("button", { onclick: unlock }, "Unlock the cable"),
    ];
  }

  #startForm(outlet) {
    const start = ({ tag }) => this.#order(outlet, "POST", "start", { tag }, "told to start");
    return h(
      "form.stack",
      { onsubmit: submitted(start) },
      field(
        "Tag to charge under",
        h("input", { name: "tag", required: true, maxlength: 36, autofocus: true }),
      ),
      h("button.primary", "Start a session"),
    );
  }

  #demandForm(outlet, time) {
    const { id, target_kwh, departure } = outlet.session;
    const save = ({ energy, leaves }) => {
      const body = {
        session: id,
        energy_kwh: energy ? Number(energy) : null,
        departure: leaves || null,
      };
      this.#order(outlet, "PUT", "demand", body, "noted");
    };
    const energy = {
      name: "energy",
      type: "number",
      min: 0.1,
      step: "any",
      value: target_kwh,
      autofocus: true,
    };
    return h(
      "form.stack",
      { onsubmit: submitted(save) },
      field("Energy for the whole session, kWh", h("input", energy)),
      field(
        "Leaves at",
        h("input", {
          name: "leaves",
          type: "datetime-local",
          value: departure && time.local(departure),
        }),
      ),
      h("button.primary", "Save"),
    );
  }
}
