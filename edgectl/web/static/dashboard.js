// The station's dashboard: what is fetched when, and which view shows it.

import { Codes } from "./codes.js";
import { devices } from "./devices.js";
import { flow } from "./flow.js";
import { calendar, count } from "./format.js";
import { Outlets } from "./outlets.js";
import { notice } from "./parts.js";
import { restrictions } from "./restrictions.js";
import { risk } from "./risk.js";
import { Sessions } from "./sessions.js";
import { Shell } from "./shell.js";
import { site } from "./site.js";
import { tiles } from "./tiles.js";
import { Timeline } from "./timeline.js";
import { h } from "./view.js";

const NARROW_PX = 700;
const SLOW_REFRESH_MS = 20_000;

const shell = new Shell([
  "On the gateway, ",
  h("code", "edgectl dashboard STATION.toml"),
  " prints an address with the token. Open it, or paste it here.",
]);
const outlets = new Outlets(shell);
const timeline = new Timeline(() => shell.draw());
const sessions = new Sessions(shell);
const codes = new Codes(shell);

let status = null;
let slow = { history: null, plan: null, savings: null, at: NaN };

const VIEWS = {
  overview: { name: "Overview", load: loadSlow, show: overview },
  sessions: { name: "Sessions", load: () => sessions.load(), show: (time) => sessions.show(time) },
  devices: { name: "Devices", show: (time) => devices(status, time, shell) },
  codes: { name: "QR codes", load: () => codes.load(status), show: () => codes.show(status) },
};

const current = () =>
  Object.values(VIEWS)[Object.keys(VIEWS).indexOf(location.hash.slice(1))] ?? VIEWS.overview;

const narrow = () => innerWidth < NARROW_PX;

async function loadSlow() {
  const now = Date.parse(status.time);
  if (Math.abs(now - slow.at) < SLOW_REFRESH_MS) return;
  const [history, plan, savings] = await Promise.all(
    [`history?step_minutes=${narrow() ? 20 : 10}`, "plan", "savings"].map(shell.get),
  );
  slow = { history, plan, savings, at: now };
}

function overview(time) {
  const [first, ...more] = status.alerts;
  const link = h(
    "a",
    { href: "#devices" },
    more.length ? count(more.length, "more alert") : "Details",
  );
  const [chart, cards] = [timeline.show(status, slow, time), outlets.show(status, time)];
  return [
    first && notice("warn", h("strong", first.source), ": ", first.message, ". ", link),
    restrictions(status, time),
    h("div.summary", flow(status), tiles(status, slow, time)),
    narrow()
      ? [cards, risk(status), site(status), chart]
      : [risk(status), chart, site(status), cards],
  ];
}

function page() {
  if (!status) return null;
  const time = calendar(status.timezone, status.time);
  const links = Object.entries(VIEWS).map(([id, view]) =>
    h(
      "a",
      { href: `#${id}`, "aria-current": view === current() ? "page" : null },
      view.name,
      id === "devices" && status.alerts.length > 0 && h("span.badge", status.alerts.length),
    ),
  );
  document.title = `${status.station} · edgectl`;
  return [
    shell.header(
      status.station,
      `${time.day(status.time)}, ${time.clock(status.time)} · ${status.policy}`,
      h("nav", { "aria-label": "Views" }, links),
    ),
    h("main", { key: current().name }, current().show(time)),
  ];
}

shell.start({
  async load() {
    status = await shell.get("status");
    await current().load?.();
  },
  page,
  // A large station's status costs the gateway more, so it is asked for less often.
  intervalMs: () => 1000 + 5 * (status?.outlets.length ?? 0),
});
