"""Why an outlet or the battery does what it does, from the decision itself."""

from collections.abc import Mapping
from datetime import datetime, tzinfo

from msgspec import Struct

from edgectl.control.limits import CONSUMPTION, GRID, OPERATOR_KEYS, LimitKey, LimitKind
from edgectl.control.records import Grant, Reason
from edgectl.settings.grid import OPERATOR_LIMIT, name_of
from edgectl.station.charging_sessions import ChargingSession
from edgectl.station.plan import Plan
from edgectl.station.status import Mode, WhyValues

_BEYOND_CONTROL = {
    "tag_refused": "its tag was refused",
    "capped_by_back_end": "held by a charging profile of the back end",
    "awaits_authorisation": "waiting for a card or a remote start",
    "charger_not_ready": "the charger is not taking limits yet",
    "limit_not_accepted": "the charger has not accepted its limit",
    "above_limit": "the vehicle is still coming down to its limit",
    "ignores_limit": "the charger does not follow its limit",
}
_NOT_DRAWING = {
    "charger_starting": "the charger is giving no power yet",
    "vehicle_starting": "the vehicle is taking no power yet",
    "charger_blocks": "the charger is giving no power, though it may",
    "vehicle_asleep": "the vehicle is taking no power, and may be asleep",
}
WORDS = {
    **_BEYOND_CONTROL,
    **_NOT_DRAWING,
    "at_once": "charging at once",
    "at_once_no_departure": "charging at once: no departure is known",
    "at_once_cannot_pause": "charging at once: this vehicle does not wake from a pause",
    "at_once_as_wished": "charging the first {energy_kwh:g} kWh at once, as wished",
    "deadline": "charging to be ready in time",
    "generation": "charging on {source}",
    "stored": "charging from the battery",
    "cheap": "charging while power is cheap",
    "trial": "charging briefly, to learn what the vehicle can take",
    "boosted": "boosted by the operator",
    "paused": "paused by the operator",
    "charged": "charged as asked",
    "waiting": "waiting for cheaper power",
    "waiting_until": "waiting for cheaper power at {time}",
    "peak": "held to keep the month's peak down",
    "held": "held by {limit}",
    "held_in_turn": "waiting for its turn: held by {limit}",
    "held_for_priority": "a vehicle of higher priority goes first: held by {limit}",
    "offline": "the charger is out of reach, and goes to its fallback by itself",
    "not_drawing": "the vehicle is taking no power",
    "uncontrolled": "not under control",
    "storing": "storing surplus {source}",
    "discharging": "discharging in place of power from the grid",
    "discharging_for_peak": "discharging to keep the month's peak down",
    "relieving": "discharging to relieve {limit}",
    "full": "full",
    "empty": "empty",
    "keeping": "keeping its charge for a better moment",
}
"""By code. The codes are part of the API, and a hindrance's is its name in lower case."""

_CHARGING = {
    Reason.PROMPT: "at_once",
    Reason.DEADLINE: "deadline",
    Reason.STORED: "stored",
    Reason.CHEAP: "cheap",
    Reason.PEAK: "peak",
}
_BATTERY = {
    None: "uncontrolled",
    Reason.CHEAP: "cheap",
    Reason.EXPENSIVE: "discharging",
    Reason.PEAK: "discharging_for_peak",
    Reason.BATTERY_FULL: "full",
    Reason.BATTERY_EMPTY: "empty",
    Reason.WAITING: "keeping",
}


class Explanation(Struct, frozen=True):
    """A reason in English, and as a code with values, from which pages word it in any language."""

    words: str
    code: str
    values: WhyValues | None = None


_PLAIN = {code: Explanation(words, code) for code, words in WORDS.items() if "{" not in words}


def source_of(wind_kw: float, solar_kw: float) -> str:
    """The word for own generation. A surplus that only a meter shows is taken for sun."""
    if wind_kw and solar_kw:
        return "wind and sun"
    return "wind" if wind_kw else "sun"


def why_outlet(
    session: ChargingSession,
    held_by: LimitKey | None,
    served: Mapping[LimitKey, int],
    plan: Plan | None,
    grant: Grant,
    now_s: float,
    zone: tzinfo,
    source: str,
    is_public: bool,
) -> Explanation:
    """`served` is the highest priority that takes power under each limit.

    Words that are public give nothing that was learned of a tag, nor a time planned from that.
    """

    def held(key: LimitKey, otherwise: str = "held") -> Explanation:
        is_outranked = served.get(key, session.priority) > session.priority
        return _with_limit("held_for_priority" if is_outranked else otherwise, key, grant)

    if code := _without_a_plan(session):
        return _PLAIN[code]
    if held_by:
        return held(held_by, "held_in_turn" if session.pace.ordered_kw == 0 else "held")
    if plan is None or not session.may_wait(now_s):
        return _why_prompt(session, is_public)
    if not session.pace.tried:
        return _PLAIN["trial"]
    if (rate := plan.decision.rates.get(session.id)) is None:
        return _PLAIN["at_once"]
    if rate.reason in (Reason.NODE_FULL, Reason.STATION_FULL, Reason.GRID_OPERATOR):
        return held(CONSUMPTION if rate.reason is Reason.GRID_OPERATOR else GRID)
    if rate.reason is Reason.GENERATION:
        return _with_values("generation", source=source)
    if rate.reason in _CHARGING:
        return _PLAIN[_CHARGING[rate.reason]]
    is_secret = is_public and session.presets.tag is not None and not session.is_booked
    if not is_secret and (resume_s := plan.values.resume_s.get(session.id)):
        return _with_values("waiting_until", time=f"{datetime.fromtimestamp(resume_s, zone):%H:%M}")
    return _PLAIN["waiting"]


def why_battery(
    reason: Reason | None, short_of: LimitKey, grant: Grant, source: str
) -> Explanation:
    """`short_of` is the limit with the least room, and `source` what the site generates from."""
    if reason in _BATTERY:
        return _PLAIN[_BATTERY[reason]]
    if reason is Reason.GENERATION:
        return _with_values("storing", source=source)
    key = CONSUMPTION if reason is Reason.GRID_OPERATOR else short_of
    return _with_limit("relieving", key, grant)


def _why_prompt(session: ChargingSession, is_public: bool) -> Explanation:
    if session.notes.mode is Mode.BOOST:
        return _PLAIN["boosted"]
    if not session.outlet.may_pause:
        return _PLAIN["at_once" if is_public else "at_once_cannot_pause"]
    if session.lacks_at_once:
        return _with_values("at_once_as_wished", energy_kwh=session.presets.at_once_kwh)
    return _PLAIN["at_once" if session.demand else "at_once_no_departure"]


def _without_a_plan(session: ChargingSession) -> str | None:
    hindrance = session.outlet.hindrance.name.lower() if session.outlet.hindrance else None
    if not session.outlet.online:
        return "offline"
    if hindrance in _BEYOND_CONTROL:
        return hindrance
    if session.notes.mode is Mode.PAUSE:
        return "paused"
    if not session.wants_power:
        return "charged"
    if hindrance in _NOT_DRAWING:
        return hindrance
    return "not_drawing" if session.takes_nothing else None


def _with_values(code: str, **values: str | float) -> Explanation:
    return Explanation(WORDS[code].format_map(values), code, values)


def _with_limit(code: str, key: LimitKey, grant: Grant) -> Explanation:
    node = grant.held_by if key == GRID else None
    return Explanation(WORDS[code].format(limit=node or name_of(key)), code, _limit(key, node))


def _limit(key: LimitKey, node: str | None) -> WhyValues:
    if key in OPERATOR_KEYS or node == OPERATOR_LIMIT:
        return {"limit": "grid_operator"}
    if key.line is None:
        return {"limit": "node", "name": node} if node else {"limit": "connection"}
    if key.kind is LimitKind.IMBALANCE:
        return {"limit": "imbalance", "line": key.line + 1}
    if key.circuit is None:
        return {"limit": "main_fuse", "line": key.line + 1}
    return {"limit": "fuse", "name": key.circuit, "line": key.line + 1}
