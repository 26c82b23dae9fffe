"""The grid operator's limits in `edgectl check`, and whether they hold with no controller."""

from collections.abc import Iterator

from edgectl.cli.check.batteries import lasting_charges_kw
from edgectl.control.restrictions import Effect
from edgectl.settings.grid_operator import EFFECT_WORDS, SignalSettings
from edgectl.settings.plant import GeneratorSettings
from edgectl.settings.station import StationSettings
from edgectl.text import counted

_ROUNDING_KW = 1e-3


def grid_operator_lines(station: StationSettings) -> Iterator[str]:
    operator, limits_kw = station.grid_operator, station.signal_limits_kw()
    if not operator.restricts:
        return
    limits = [(s.id, s.effect, limits_kw[s.id], _source(s, station)) for s in operator.signals]
    for window in operator.windows():
        each, hours = window.restriction, f"from {window.start:%H:%M} to {window.end:%H:%M}"
        limits.append((each.signal, each.effect, each.limit_kw, hours))
    yield f"The grid operator's limits, with a reaction time of {station.reaction_s:g} s:"
    warnings = list(_site_warnings(station))
    for name, effect, limit_kw, source in limits:
        unsteered_kw = _unsteered_kw(station, effect)
        holds = unsteered_kw <= limit_kw + _ROUNDING_KW
        verdict = "also holds with no controller" if holds else "needs the controller"
        yield f"  {name}: {EFFECT_WORDS[effect]} up to {limit_kw:g} kW, {source}; it {verdict}"
        if not holds:
            warnings.append(
                f"with no controller, {EFFECT_WORDS[effect]} may reach {unsteered_kw:.1f} kW, "
                f"where {name} allows {limit_kw:g} kW. {_remedy(station, effect, limit_kw)}."
            )
    yield from (f"Warning: {each}" for each in warnings)


def _source(signal: SignalSettings, station: StationSettings) -> str:
    source = f"while its contact is {signal.contact.active}" if signal.contact else "when sent"
    if signal.consumption_kw != "14a":
        return source
    devices = station.grid_operator.devices_14a(station.consumer_ratings_kw())
    return f"by §14a for {counted(devices, 'device')}, {source}"


def _unsteered_kw(station: StationSettings, effect: Effect) -> float:
    """The most that the capped power can be once every lease has run out."""
    if effect is Effect.FEED_IN:
        return sum(each.rated_kw for each in station.all_generators)
    own_kw = sum(station.outlet_fallbacks_kw().values()) + sum(lasting_charges_kw(station).values())
    return own_kw + (station.worst_base_load_kw if effect is Effect.IMPORT else 0.0)


def _remedy(station: StationSettings, effect: Effect, limit_kw: float) -> str:
    if effect is Effect.FEED_IN:
        return "If it must hold then too, have the inverters keep it themselves"
    room_kw = limit_kw - (station.worst_base_load_kw if effect is Effect.IMPORT else 0.0)
    if room_kw < 0:
        return "The base load alone may pass it; with each charger's fallback_kw at 0 they add none"
    if lasting_charges_kw(station):
        return f"Lower grid.fallback_kw, so that outlets and batteries get {room_kw:g} kW at most"
    return f"Give the chargers a fallback_kw that adds up to {room_kw:g} kW at most"


def _site_warnings(station: StationSettings) -> Iterator[str]:
    operator = station.grid_operator
    effects = {each.effect for each in operator.signals}
    effects |= {each.restriction.effect for each in operator.windows()}
    has_own_power = station.all_generators or station.all_batteries
    if not station.grid.meter and Effect.CONSUMPTION in effects and has_own_power:
        yield "with no [grid.meter], generation and discharge are not used on top of the cap."
    if not station.grid.meter and Effect.IMPORT in effects:
        yield "with no [grid.meter], an import limit covers only the devices in this file."
    for each in station.all_generators if Effect.FEED_IN in effects else ():
        if not _can_be_curtailed(each):
            yield (
                f"{each.id} is not curtailed, by its settings or its profile, so it may pass a "
                "limit on feed-in. Have its inverter keep the limit itself."
            )


def _can_be_curtailed(generator: GeneratorSettings) -> bool:
    """Whether a SunSpec device has controls shows only once it is read."""
    if (profile := generator.register_map()) is None:
        return generator.curtail
    control = profile.curtail if profile.kind == "hybrid" else profile.control
    return generator.curtail and control is not None
