"""A scenario with another future: all that a live station could not yet know is changed."""

import numpy as np
from msgspec.structs import replace

from edgectl.replay.run import replay


def flows(trace):
    tables = [each.table.tolist() for each in (*trace.stations.values(), *trace.nodes.values())]
    return tables, {key: (v.station, v.first_slot, v.power_kw) for key, v in trace.sessions.items()}


def two_futures(scenario, policy, now, more):
    """Two traces that go on for `more` slots after the slot `now`, each in its own future."""
    hours = (now + 1 + more) * scenario.slot_s / 3600
    one = replay(scenario, policy, hours)
    return one, replay(_with_other_future(one.first(now + 1)), policy, hours)


def _with_other_future(past):
    scenario, now, chance = past.scenario, past.slots - 1, np.random.default_rng(past.slots)
    now_s, unpublished = scenario.time_s(now), now + scenario.published_slots(now)

    def noise(values, first):
        return np.r_[values[:first], chance.uniform(0, 1 + values.max(), len(values[first:]))]

    def series(each, first=now + 1):
        return replace(each, run=noise(each.run, first))

    def forecast(each):
        return replace(each, value=noise(each.value, len(each.known_at(now_s).value)))

    def session(each):
        if each.departure_s <= now_s:
            return each
        if each.arrival_s > now_s:
            each = replace(each, arrival_s=each.arrival_s + scenario.slot_s, tag=None)
        slots = int(chance.integers(1, 20))
        each = replace(each, departure_s=max(now_s, each.arrival_s) + slots * scenario.slot_s)
        charged = past.sessions.get(each.id)
        got_kwh = sum(charged.power_kw) * scenario.slot_s / 3600 if charged else 0.0
        is_full = got_kwh > each.energy_kwh - 0.01
        return each if is_full else replace(each, energy_kwh=got_kwh + chance.uniform(0.1, 30))

    stations = {
        key: replace(
            each,
            wind_kw=series(each.wind_kw),
            solar_kw=series(each.solar_kw),
            load_kw=series(each.load_kw),
            price_per_mwh=series(each.price_per_mwh, unpublished),
            export_per_mwh=noise(each.export_per_mwh, unpublished),
            forecasts=tuple(map(forecast, each.forecasts)),
        )
        for key, each in scenario.stations.items()
    }
    return replace(
        scenario,
        stations=stations,
        spot_per_mwh=series(scenario.spot_per_mwh, unpublished),
        sessions=tuple(map(session, scenario.sessions)),
    )
