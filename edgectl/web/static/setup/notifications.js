// Where alerts and late vehicles are reported.

import { t } from "../language.js";
import { html } from "../preact.js";
import { useShell } from "../shell.js";
import { EntryList } from "./entries.js";
import { choice, isAmong, secret, several } from "./fields.js";

const EVENTS = [
  ["alert_began", t("An alert begins")],
  ["alert_ended", t("An alert ends")],
  ["vehicle_late", t("A vehicle will be late")],
];

const targetFields = () => [
  choice(
    "kind",
    t("Kind"),
    [
      ["ntfy", "ntfy"],
      ["webhook", "Webhook"],
    ],
    { wide: true },
  ),
  secret("url", t("Web address"), {
    required: true,
    wide: true,
    hint: t("For ntfy, the server's address with the topic at its end."),
  }),
  secret("token", t("Token"), { wide: true }),
  several("events", t("Notify when"), EVENTS),
];

export function Notifications({ settings }) {
  const shell = useShell();
  const describe = ({ kind, events }) => ({
    name: kind,
    detail: EVENTS.filter(([event]) => isAmong(event, events))
      .map(([, name]) => name)
      .join(" · "),
  });
  async function test() {
    const { results } = await (await shell.send("POST", "notifications/test")).json();
    const failures = results
      .filter(({ delivered }) => !delivered)
      .map(({ kind, error }) => `${kind}: ${error}`);
    if (failures.length) throw new Error(failures.join(" "));
  }
  return html`
    <${EntryList} settings=${settings} place=${["notifications"]} fieldsOf=${targetFields} describe=${describe}
      initial=${{ kind: "ntfy" }} title=${t("Notifications")} adding=${t("Add a recipient")}
      empty=${t("Nobody is told of alerts yet.")} />
    ${
      settings.values.notifications &&
      html`
      <button onClick=${() => shell.act(test, t("The test message was delivered."))}>${t("Send a test message")}</button>
    `
    }
  `;
}
