"""What the back end reads back of its profiles: the composite schedule, and the report of them."""

import math
from itertools import groupby

from edgectl.chargers.upstream.caps import Cap, Caps
from edgectl.chargers.wire.conform import to_number
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.times import parse_time

LONGEST_S = 14 * 86400
MAX_PERIODS = 1024


def composite(answer: Payload, request: Payload, caps: Caps, now_s: float) -> Payload:
    """The charger's own answer to `GetCompositeSchedule`, lowered to the back end's profiles.

    Limits are rounded to the tenth that the schemas demand.
    """
    key = "schedule" if "schedule" in answer else "chargingSchedule"
    if not isinstance(schedule := answer.get(key), dict):
        return answer
    own = sorted(_periods(schedule), key=lambda period: period["startPeriod"])
    stated = schedule.get("scheduleStart") or schedule.get("startSchedule")
    start_s = parse_time(stated or answer.get("scheduleStart")) or now_s
    span_s = min(
        now_s - start_s + request["duration"], to_number(schedule.get("duration")) or math.inf
    )
    first_s = max(start_s, now_s - LONGEST_S)
    changes_s = caps.changes_s(first_s, min(start_s + span_s, first_s + 2 * LONGEST_S))
    starts = {each["startPeriod"] for each in own} | {math.ceil(s - start_s) for s in changes_s}
    number = request.get("connectorId") or request.get("evseId", 0)
    periods: list[Payload] = []
    for at in sorted(starts):
        if present := next((each for each in reversed(own) if each["startPeriod"] <= at), None):
            in_watts = schedule.get("chargingRateUnit") == "W"
            cap = caps.limit_at(number, start_s + at, in_watts=in_watts)
            period = present | {"startPeriod": at, "limit": _lowered(present["limit"], cap)}
            if not periods or periods[-1] | {"startPeriod": at} != period:
                periods.append(period)
    return answer | {key: schedule | {"chargingSchedulePeriod": periods[:MAX_PERIODS]}}


def reports(request: Payload, caps: Caps) -> list[Payload]:
    """The `ReportChargingProfiles` that answer a 2.0.1 `GetChargingProfiles`.

    The station's own profiles are left out, or the back end would take them for its own.
    """
    wanted = request["chargingProfile"]

    def is_wanted(cap: Cap) -> bool:
        return bool(
            request.get("evseId", cap.outlet) == cap.outlet
            and cap.id in wanted.get("chargingProfileId", [cap.id])
            and wanted.get("chargingProfilePurpose", cap.purpose) == cap.purpose
            and wanted.get("stackLevel", cap.stack_level) == cap.stack_level
            and "CSO" in wanted.get("chargingLimitSource", ["CSO"])
        )

    found = sorted(
        (each for each in caps.current() if each.profile and is_wanted(each)),
        key=lambda cap: cap.outlet,
    )
    by_outlet = [(number, list(group)) for number, group in groupby(found, lambda c: c.outlet)]
    return [
        {
            "requestId": request["requestId"],
            "chargingLimitSource": "CSO",
            "evseId": number,
            "chargingProfile": [cap.profile for cap in group],
            "tbc": number != by_outlet[-1][0],
        }
        for number, group in by_outlet
    ]


def _lowered(limit: float, cap: float) -> float:
    """Some firmware says that it has no limit by one below zero."""
    if cap == math.inf:
        return round(limit, 1)
    capped = math.floor(cap * 10 + 1e-6) / 10
    return capped if limit < 0 else min(round(limit, 1), capped)


def _periods(schedule: Payload) -> list[Payload]:
    periods = schedule.get("chargingSchedulePeriod")
    numbers = [
        (each, to_number(each.get("startPeriod")), to_number(each.get("limit")))
        for each in (periods[:MAX_PERIODS] if isinstance(periods, list) else ())
        if isinstance(each, dict)
    ]
    return [
        each | {"startPeriod": round(start), "limit": limit}
        for each, start, limit in numbers
        if start is not None and limit is not None
    ]
