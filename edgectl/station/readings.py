"""What the station's devices show at one moment."""

from collections.abc import Iterable, Mapping, Sequence

from msgspec import Struct

from edgectl.chargers.outlet import OutletState
from edgectl.plant.readings import BatteryState
from edgectl.station.meters import MeteredLoad


class SiteReadings(Struct, frozen=True, kw_only=True):
    """What the site's devices show at one moment.

    None is unknown, and so is a sum with an unknown part or with none.

    `meters` go by node: a circuit's id, or None for the grid meter. `base_load_kw` is what they
    show beyond the station's own devices, below 0 where unknown generation feeds in.
    """

    outlets: Sequence[OutletState]
    generators_kw: Mapping[str, float | None]
    batteries: Mapping[str, BatteryState]
    meters: Mapping[str | None, MeteredLoad | None]
    charging_kw: float | None
    wind_kw: float | None
    solar_kw: float | None
    battery_kw: float | None
    soc_percent: float | None
    base_load_kw: float
    grid_kw: float | None

    def least_load_kw(self) -> float:
        """What outlets and base load are known to take. A grid meter shows that soonest."""
        if grid := self.meters.get(None):
            fed_kw = (*self.generators_kw.values(), *(b.power_kw for b in self.batteries.values()))
            return grid.reading.power_kw + sum(kw or 0.0 for kw in fed_kw)
        return self.base_load_kw + sum(
            min(each.power_kw or 0.0, each.max_kw if each.limit_kw is None else each.limit_kw)
            for each in self.outlets
        )


def known_sum(values: Iterable[float | None]) -> float | None:
    parts = list(values)
    known = [value for value in parts if value is not None]
    return sum(known) if known and len(known) == len(parts) else None
