// The driver's page: say how much and by when, and see when the vehicle will be ready.

import { get, send } from "./client.js";
import { DemandForm } from "./demand.js";
import { Progress } from "./expectation.js";
import { calendar, kw } from "./format.js";
import { usePoll, useStored } from "./hooks.js";
import { t } from "./language.js";
import { Icon, Refusal } from "./parts.js";
import { html, mount, useEffect, useRef, useState } from "./preact.js";
import { StandingWish } from "./wish.js";

const REFRESH_MS = 3000;
const key = location.hash.slice(1).replace(/[^\w-]/g, "") || "none";

/** By the `code` of the API's problem. */
const REFUSALS = {
  session_over: t("This session has ended."),
  departure_unreadable: t("Give a day and a time."),
  departure_passed: t("That time has passed. Choose a later one."),
  departure_too_far: t("That time is too far ahead. Choose an earlier one."),
  tag_shared: t("A standing wish needs a card that is yours alone."),
  at_once_above_energy: t("The energy at once is more than the energy in all. Lower it."),
  too_many_requests: t("Too many requests. Try again in a minute."),
};

function inWords({ status, message, problem }) {
  if (status === 0) return message;
  return (
    REFUSALS[problem?.code] ?? t("The station could not do that (error {status}).", { status })
  );
}

const Message = ({ icon, title, text, children }) => html`
  <section class="card message">
    <${Icon} name=${icon} /><h2>${title}</h2><p class="muted">${text}</p>${children}
  </section>
`;

/** `change` sends a request, and resolves to the words of its refusal, if any. */
function Session({ outlet, change }) {
  const { session } = outlet;
  const time = calendar(outlet.timezone, outlet.time);
  const [isEditing, setEditing] = useState(null);
  const [refusal, setRefusal] = useState(null);
  const heading = useRef();
  const ask = async (energy_kwh, departure) => {
    const refused = await change("PUT", "driver", { session: session.id, energy_kwh, departure });
    setRefusal(refused);
    if (refused) return;
    setEditing(false);
    heading.current?.focus();
  };
  return html`
    <${Progress} outlet=${outlet} time=${time} headingRef=${heading} />
    <button onClick=${() => ask(null, null)}><${Icon} name="bolt" />${t("Charge now")}</button>
    ${
      (isEditing ?? !session.planned)
        ? html`<${DemandForm} ...${{ outlet, time }} takesFocus=${isEditing}
            onAsk=${ask} onRefuse=${setRefusal} />`
        : html`<button onClick=${() => setEditing(true)}>${t("Change my plan")}</button>`
    }
    <${Refusal} text=${refusal} />
    ${session.may_wish && html`<${StandingWish} session=${session} change=${change} />`}
  `;
}

function Outlet({ outlet, change }) {
  const { session, online } = outlet;
  // The page stays with the session that it first saw, so a tab left open shows no later driver's.
  const [mine, setMine] = useStored("sessionStorage", `edgectl session ${key}`);
  useEffect(() => {
    if (!mine && session) setMine(session.id);
  }, [mine, session?.id]);
  if (mine && session?.id !== mine) {
    return html`
      <${Message} icon="check" title=${t("Your session has ended")} text=${t("Have a good journey.")}>
        <button onClick=${() => setMine(null)}>${t("I am charging here again")}</button>
      <//>
    `;
  }
  if (session) return html`<${Session} key=${session.id} outlet=${outlet} change=${change} />`;
  return online
    ? html`<${Message} icon="car" title=${t("Plug in and start charging")}
        text=${t("This page goes on by itself once your session has begun.")} />`
    : html`<${Message} icon="warning" title=${t("This charger is out of reach")}
        text=${t("It may still charge, but it cannot follow a plan.")} />`;
}

function DriverPage() {
  const [changes, setChanges] = useState(0);
  const { data: outlet, error } = usePoll(
    () => get(key, "driver"),
    () => REFRESH_MS,
    [changes],
  );
  const change = (method, path, body) =>
    send(key, method, path, body)
      .then(() => null, inWords)
      .finally(() => setChanges((count) => count + 1));
  if (error?.status === 401 || error?.status === 403) {
    return html`
      <${Message} icon="warning" title=${t("This code is not valid")}
        text=${t("Scan the code on the outlet again, or tell the operator.")} />
    `;
  }
  return html`
    ${
      outlet &&
      html`
      <header class="top">
        <img src="static/icon.svg" alt="" width="36" height="36" />
        <div class="title">
          <h1>${outlet.station}</h1>
          <p>${outlet.name} · ${t("up to {power}", { power: kw(outlet.max_kw) })}</p>
        </div>
      </header>
    `
    }
    <${Refusal} text=${error && inWords(error)} />
    ${outlet && html`<${Outlet} outlet=${outlet} change=${change} />`}
  `;
}

document.title = t("Your charge");
addEventListener("hashchange", () => location.reload());
mount(html`<main><${DriverPage} /></main>`);
