"""Why an outlet or the battery does what it does, in plain words, from the decision itself."""

from collections.abc import Mapping
from datetime import datetime, tzinfo

from edgectl.chargers.outlet import Hindrance
from edgectl.control.limits import CONSUMPTION, GRID, LimitKey
from edgectl.control.records import Grant, Reason
from edgectl.settings.grid import OPERATOR_LIMIT, name_of
from edgectl.station.charging_sessions import ChargingSession
from edgectl.station.plan import Plan
from edgectl.station.status import Mode

_CHARGING = {
    Reason.PROMPT: "charging at once",
    Reason.DEADLINE: "charging to be ready in time",
    Reason.GENERATION: "charging on {source}",
    Reason.STORED: "charging from the battery",
    Reason.CHEAP: "charging while power is cheap",
    Reason.PEAK: "held to keep the month's peak down",
}
_BEYOND_CONTROL = {
    Hindrance.TAG_REFUSED: "its tag was refused",
    Hindrance.CAPPED_BY_BACK_END: "held by a charging profile of the back end",
    Hindrance.AWAITS_AUTHORISATION: "waiting for a card or a remote start",
    Hindrance.CHARGER_NOT_READY: "the charger is not taking limits yet",
    Hindrance.LIMIT_NOT_ACCEPTED: "the charger has not accepted its limit",
    Hindrance.ABOVE_LIMIT: "the vehicle is still coming down to its limit",
    Hindrance.IGNORES_LIMIT: "the charger does not follow its limit",
}
_NOT_DRAWING = {
    Hindrance.CHARGER_STARTING: "the charger is giving no power yet",
    Hindrance.VEHICLE_STARTING: "the vehicle is taking no power yet",
    Hindrance.CHARGER_BLOCKS: "the charger is giving no power, though it may",
    Hindrance.VEHICLE_ASLEEP: "the vehicle is taking no power, and may be asleep",
}
_BATTERY = {
    Reason.GENERATION: "storing surplus {source}",
    Reason.CHEAP: "charging while power is cheap",
    Reason.EXPENSIVE: "discharging in place of power from the grid",
    Reason.PEAK: "discharging to keep the month's peak down",
    Reason.GRID_OPERATOR: f"discharging to relieve {OPERATOR_LIMIT}",
    Reason.BATTERY_FULL: "full",
    Reason.BATTERY_EMPTY: "empty",
    Reason.WAITING: "keeping its charge for a better moment",
}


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
) -> str:
    """`served` is the highest priority that takes power under each limit.

    Words that are public give nothing that was learned of a tag, nor a time planned from that.
    """

    def held(key: LimitKey, otherwise: str = "") -> str:
        is_outranked = served.get(key, session.priority) > session.priority
        cause = "a vehicle of higher priority goes first: " if is_outranked else otherwise
        return f"{cause}held by {_limit(key, grant)}"

    if words := _without_a_plan(session):
        return words
    if held_by:
        return held(held_by, "waiting for its turn: " if session.pace.ordered_kw == 0 else "")
    if plan is None or not session.may_wait(now_s):
        return _why_prompt(session, is_public)
    if not session.pace.tried:
        return "charging briefly, to learn what the vehicle can take"
    if (rate := plan.decision.rates.get(session.id)) is None:
        return "charging at once"
    if rate.reason in (Reason.NODE_FULL, Reason.STATION_FULL):
        return held(GRID)
    if rate.reason is Reason.GRID_OPERATOR:
        return held(CONSUMPTION)
    if rate.reason in _CHARGING:
        return _CHARGING[rate.reason].format(source=source)
    is_secret = is_public and session.presets.tag is not None and not session.is_booked
    if not is_secret and (resume_s := plan.values.resume_s.get(session.id)):
        return f"waiting for cheaper power at {datetime.fromtimestamp(resume_s, zone):%H:%M}"
    return "waiting for cheaper power"


def why_battery(reason: Reason | None, short_of: LimitKey, grant: Grant, source: str) -> str:
    """`short_of` is the limit with the least room, and `source` what the site generates from."""
    if reason is None:
        return "not under control"
    return _BATTERY.get(reason, "").format(source=source) or (
        f"discharging to relieve {_limit(short_of, grant)}"
    )


def _why_prompt(session: ChargingSession, is_public: bool) -> str:
    if session.notes.mode is Mode.BOOST:
        return "boosted by the operator"
    if not session.outlet.may_pause:
        return "charging at once" + (
            "" if is_public else ": this vehicle does not wake from a pause"
        )
    if session.lacks_at_once:
        return f"charging the first {session.presets.at_once_kwh:g} kWh at once, as wished"
    return "charging at once" if session.demand else "charging at once: no departure is known"


def _without_a_plan(session: ChargingSession) -> str | None:
    if not session.outlet.online:
        return "the charger is out of reach, and goes to its fallback by itself"
    if session.outlet.hindrance in _BEYOND_CONTROL:
        return _BEYOND_CONTROL[session.outlet.hindrance]
    if session.notes.mode is Mode.PAUSE:
        return "paused by the operator"
    if not session.wants_power:
        return "charged as asked"
    if session.outlet.hindrance in _NOT_DRAWING:
        return _NOT_DRAWING[session.outlet.hindrance]
    return "the vehicle is taking no power" if session.pace.observed_max_kw == 0 else None


def _limit(key: LimitKey, grant: Grant) -> str:
    return grant.held_by if key == GRID and grant.held_by else name_of(key)
