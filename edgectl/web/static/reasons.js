// Why an outlet or a battery does what it does, by the API's `why_code` and `why_values`.

import { kwh, sentence } from "./format.js";
import { t } from "./language.js";

const SOURCES = { sun: t("sun"), wind: t("wind"), "wind and sun": t("wind and sun") };

const LIMITS = {
  connection: () => t("the grid connection"),
  node: ({ name }) => name,
  grid_operator: () => t("the grid operator's limit"),
  imbalance: (values) => t("the bound on imbalance on L{line}", values),
  main_fuse: (values) => t("the main fuse on L{line}", values),
  fuse: (values) => t("the fuse of {name} on L{line}", values),
};

const REASONS = {
  at_once: () => t("Charging at once"),
  at_once_no_departure: () => t("Charging at once: no departure is known"),
  at_once_cannot_pause: () => t("Charging at once: this vehicle does not wake from a pause"),
  at_once_as_wished: (values) => t("Charging the first {energy} at once, as wished", values),
  deadline: () => t("Charging to be ready in time"),
  generation: (values) => t("Charging on {source}", values),
  stored: () => t("Charging from the battery"),
  cheap: () => t("Charging while power is cheap"),
  trial: () => t("Charging briefly, to learn what the vehicle can take"),
  boosted: () => t("Boosted by the operator"),
  paused: () => t("Paused by the operator"),
  charged: () => t("Charged as asked"),
  waiting: () => t("Waiting for cheaper power"),
  waiting_until: (values) => t("Waiting for cheaper power at {time}", values),
  peak: () => t("Held to keep the month's peak down"),
  held: (values) => t("Held by {limit}", values),
  held_in_turn: (values) => t("Waiting for its turn: held by {limit}", values),
  held_for_priority: (values) =>
    t("A vehicle of higher priority goes first: held by {limit}", values),
  offline: () => t("The charger is out of reach, and goes to its fallback by itself"),
  tag_refused: () => t("Its tag was refused"),
  capped_by_back_end: () => t("Held by a charging profile of the back end"),
  awaits_authorisation: () => t("Waiting for a card or a remote start"),
  charger_not_ready: () => t("The charger is not taking limits yet"),
  limit_not_accepted: () => t("The charger has not accepted its limit"),
  above_limit: () => t("The vehicle is still coming down to its limit"),
  ignores_limit: () => t("The charger does not follow its limit"),
  charger_starting: () => t("The charger is giving no power yet"),
  vehicle_starting: () => t("The vehicle is taking no power yet"),
  charger_blocks: () => t("The charger is giving no power, though it may"),
  vehicle_asleep: () => t("The vehicle is taking no power, and may be asleep"),
  not_drawing: () => t("The vehicle is taking no power"),
  uncontrolled: () => t("Not under control"),
  storing: (values) => t("Storing surplus {source}", values),
  discharging: () => t("Discharging in place of power from the grid"),
  discharging_for_peak: () => t("Discharging to keep the month's peak down"),
  relieving: (values) => t("Discharging to relieve {limit}", values),
  full: () => t("Full"),
  empty: () => t("Empty"),
  keeping: () => t("Keeping its charge for a better moment"),
};

export function whyOf({ why, why_code, why_values }) {
  const values = why_values ?? {};
  const shown = {
    time: values.time,
    energy: kwh(values.energy_kwh),
    source: SOURCES[values.source],
    limit: LIMITS[values.limit]?.(values),
  };
  return REASONS[why_code]?.(shown) ?? sentence(why);
}
