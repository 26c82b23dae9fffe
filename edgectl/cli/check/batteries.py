"""What batteries whose commands do not expire may go on charging, in `edgectl check`."""

from collections.abc import Iterator

from edgectl.control.limits import Room
from edgectl.settings.station import StationSettings

_LITTLE_SHARE = 0.25
"""Of its rating. A battery that may charge at less gets a warning."""


def lasting_charges_kw(station: StationSettings) -> dict[str, float]:
    """By id, the fallback of each battery that needs or has one, and its share of what is spare."""
    fallbacks, wiring = station.fallbacks(), station.wiring()
    own_kw = fallbacks.batteries_kw
    lasting = [
        each
        for each in station.all_batteries
        if own_kw[each.id] or each.outlasts(station.ocpp.horizon_s)
    ]
    spare_kw = Room(fallbacks.spare).fill(
        [wiring.placement(each.circuit, each.lines(wiring)).draws for each in lasting],
        [each.max_kw * each.outlasts(station.ocpp.horizon_s) for each in lasting],
        [each.max_kw - own_kw[each.id] for each in lasting],
    )
    return {each.id: own_kw[each.id] + kw for each, kw in zip(lasting, spare_kw, strict=True)}


def battery_lines(station: StationSettings) -> Iterator[str]:
    own_kw = station.fallbacks().batteries_kw
    for name, kw in lasting_charges_kw(station).items():
        yield (
            f"Beside them, battery {name} may go on charging at {round(kw, 2):g} kW,"
            f" of which {round(own_kw[name], 2):g} kW are set aside as its fallback_kw."
        )


def battery_warnings(station: StationSettings) -> Iterator[str]:
    charges_kw = lasting_charges_kw(station)
    for place, each in station.placed_batteries().items():
        if not each.outlasts(station.ocpp.horizon_s):
            continue
        if (kw := charges_kw[each.id]) < _LITTLE_SHARE * each.max_kw:
            yield (
                f"the commands of battery {each.id} do not expire, so it charges at only "
                f"{round(kw, 2):g} of its {each.max_kw:g} kW, even from the sun. Set "
                f"{place}.fallback_kw to the charge that may go on with no controller; it comes "
                "out of grid.fallback_kw, after the chargers' own fallback_kw."
            )
