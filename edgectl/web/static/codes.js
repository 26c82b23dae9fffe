// A sheet of QR codes to print, one for each outlet.

import { named, outletPath } from "./outlets.js";
import { notice } from "./parts.js";
import { h } from "./view.js";

const AT_A_TIME = 24;
const QUIET_ZONE = 4;

function qr(rows, label) {
  const size = rows.length + 2 * QUIET_ZONE;
  const runs = rows.flatMap((row, y) =>
    [...row.matchAll(/1+/g)].map((run) => `M${run.index} ${y}h${run[0].length}v1H${run.index}z`),
  );
  return h(
    "svg.qr",
    { viewBox: `${-QUIET_ZONE} ${-QUIET_ZONE} ${size} ${size}`, role: "img", "aria-label": label },
    h("path", { d: runs.join("") }),
  );
}

export class Codes {
  #links = new Map();
  #refusal = null;

  constructor(shell) {
    this.shell = shell;
  }

  async load({ outlets }) {
    this.#refusal = null;
    if (!this.shell.signedIn) return this.#links.clear();
    try {
      for (const path of outlets
        .map(outletPath)
        .filter((path) => !this.#links.has(path))
        .slice(0, AT_A_TIME)) {
        this.#links.set(path, await this.shell.get(`${path}/driver-link`));
      }
    } catch (error) {
      if (error.status !== 403) throw error;
      this.#refusal = error.message;
    }
  }

  show({ station, outlets }) {
    if (!this.shell.signedIn || this.#refusal) {
      return h(
        "section.card.stack",
        h("h2.heading", "QR codes for drivers"),
        h(
          "p.muted",
          "A code is the key to its outlet, so only the operator's token shows them. ",
          this.#refusal,
        ),
        h("div", h("button.primary", { onclick: () => this.shell.askForToken() }, "Sign in")),
      );
    }
    const ready = named(outlets).filter((outlet) => this.#links.has(outletPath(outlet)));
    const label = (outlet) => {
      const link = this.#links.get(outletPath(outlet));
      return h(
        "a.label",
        { key: outlet.name, href: link.url, target: "_blank" },
        h("strong", "Scan to plan your charge"),
        qr(link.qr, `QR code for ${outlet.name}`),
        h("span", `${station} · ${outlet.name}`),
      );
    };
    const complete = ready.length === outlets.length;
    return [
      h(
        "div.row.screen",
        h("h2.heading", "QR codes ", h("small", "one for each outlet")),
        h(
          "button.primary",
          { disabled: !complete, onclick: () => print() },
          complete ? "Print" : `${ready.length} of ${outlets.length}`,
        ),
      ),
      [...this.#links.values()].some((link) => link.loopback) &&
        h(
          "div.screen",
          notice(
            "warn",
            "These codes point at this computer alone. For phones, set ",
            h("code", "web.listen"),
            " and ",
            h("code", "web.public_url"),
            ".",
          ),
        ),
      h("div.labels", ready.map(label)),
    ];
  }
}
