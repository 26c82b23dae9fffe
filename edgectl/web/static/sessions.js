// The history of sessions, and its export.

import { UNKNOWN, duration, kwh, sentence } from "./format.js";
import { pill, table } from "./parts.js";
import { h } from "./view.js";

const PAGE = 50;
const COLUMNS = [
  ["Outlet"],
  ["Start"],
  ["Length", "number"],
  ["Energy", "number"],
  ["Tag"],
  ["Ended by"],
];

/** OCPP's "EVDisconnected" becomes "EV disconnected". */
const inWords = (reason) =>
  reason?.replace(/\B[A-Z](?=[a-z])/g, (letter) => ` ${letter.toLowerCase()}`) ?? UNKNOWN;

const flag = (text) => h("p.flag", pill("warn", "Check"), h("span.muted", sentence(text)));

export class Sessions {
  #rows = null;
  /** For each page after the first, the id that it begins below. */
  #pages = [];

  constructor(shell) {
    this.shell = shell;
  }

  async load() {
    const before = this.#pages.length ? `&before=${this.#pages.at(-1)}` : "";
    this.#rows = await this.shell.get(`sessions?limit=${PAGE + 1}${before}`);
  }

  show(time) {
    if (!this.#rows) return null;
    const rows = this.#rows.slice(0, PAGE);
    const hasFlags = rows.some((session) => session.flag);
    const columns = hasFlags ? [...COLUMNS, ["Note", "wide optional"]] : COLUMNS;
    const turn = (label, possible, change) =>
      h("button", { disabled: !possible, onclick: () => (change(), this.shell.refresh()) }, label);
    const cells = (session) => [
      h("strong", `${session.charger} · ${session.outlet}`),
      session.start ? `${time.day(session.start)}, ${time.clock(session.start)}` : UNKNOWN,
      session.start
        ? duration((session.end ? Date.parse(session.end) : time.now) - Date.parse(session.start))
        : UNKNOWN,
      kwh(session.energy_kwh),
      session.tag ?? UNKNOWN,
      session.running ? pill("good", "Running") : inWords(session.stop_reason),
      ...(hasFlags ? [session.flag && flag(session.flag)] : []),
    ];
    return h(
      "section.card.stack",
      h(
        "div.row",
        h("h2.heading", "Sessions"),
        h("button", { onclick: () => this.#export() }, "Export CSV"),
      ),
      rows.length
        ? table("Sessions", columns, rows.map(cells))
        : h("p.muted", "No vehicle has charged yet."),
      (this.#pages.length > 0 || this.#rows.length > PAGE) &&
        h(
          "div.row",
          turn("Newer", this.#pages.length, () => this.#pages.pop()),
          turn("Older", this.#rows.length > PAGE, () => this.#pages.push(rows.at(-1).id)),
        ),
    );
  }

  async #export() {
    try {
      const file = await (await this.shell.send("GET", "sessions.csv")).blob();
      const href = URL.createObjectURL(file);
      Object.assign(document.createElement("a"), { href, download: "sessions.csv" }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    } catch (error) {
      this.shell.say(error.message, "bad");
    }
  }
}
