"""The site's tree at one moment: its devices' readings, and the room that its limits leave."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache

from edgectl.alerts import Alerts
from edgectl.chargers.charge_points import ChargePoints
from edgectl.chargers.outlet import OutletKey, OutletState
from edgectl.control.consumption_cap import cap_sizes
from edgectl.control.limits import LimitKey, Room
from edgectl.control.restrictions import GridLimits
from edgectl.control.sharing import Consumer
from edgectl.control.wiring import LINES, NO_AMPS, BaseLoad, Placement
from edgectl.plant.plant import Plant
from edgectl.plant.readings import BatteryState
from edgectl.settings.plant import BatterySettings, GeneratorSettings
from edgectl.settings.station import StationSettings
from edgectl.station.meters import TOTAL, KnownDeviceLoad, MeteredLoad, MeterMonitor
from edgectl.station.readings import SiteReadings, known_sum

_STANDBY_KW = 0.02

_Feed = tuple[Placement, float, float]
"""A generator or battery, with the least and the most that it feeds in now, in kW."""
_Connection = tuple[str | None, tuple[int, ...], float, bool]
"""An outlet's circuit, its lines, its amps for a kW, and whether the lines are known."""


class SiteMonitor:
    """Reads every device of the site, and works out what its limits have left."""

    seen: SiteReadings
    limits: GridLimits
    """Both from the latest `read`."""

    def __init__(
        self, settings: StationSettings, charge_points: ChargePoints, plant: Plant, alerts: Alerts
    ) -> None:
        self._settings, self._charge_points, self._plant = settings, charge_points, plant
        self.wiring = wiring = settings.wiring()
        self._generators, self._batteries = settings.all_generators, settings.all_batteries
        assets: list[GeneratorSettings | BatterySettings] = [*self._generators, *self._batteries]
        self.placements = {
            asset.id: wiring.placement(asset.circuit, asset.lines(wiring)) for asset in assets
        }
        self._meters = {
            node: MeterMonitor(plant.meters[name], node, settings, alerts)
            for node, name in settings.meter_names().items()
        }
        self._circuit_of = {charger.id: charger.circuit for charger in settings.chargers}
        self._meters_above = {
            node: [each for each in wiring.nodes_above(node) if each in self._meters]
            for node in (None, *wiring.circuits)
        }
        self._consumer = cache(self._make_consumer)
        self._beyond_kw: dict[OutletKey, float] = {}

    def take_over(self, earlier: "SiteMonitor") -> None:
        """Keep the estimates of base load through a reload."""
        for node in self._meters.keys() & earlier._meters.keys():
            self._meters[node].take_over(earlier._meters[node])

    def read(self, grant_kw: float, limits: GridLimits, now_s: float) -> SiteReadings:
        self.limits = limits
        outlets = self._charge_points.outlets()
        generators_kw = {name: each.power_kw() for name, each in self._plant.generators.items()}
        batteries = {name: each.state() for name, each in self._plant.batteries.items()}
        feeds = list(self._feeds(generators_kw, batteries))
        meters = {
            node: self._meters[node].read(own, self._limit_kw(node, grant_kw), now_s)
            for node, own in self._own_loads(outlets, feeds).items()
        }
        self._note_excesses(outlets)
        measured = {node: BaseLoad(each.base_kw) for node, each in meters.items() if each}
        base_load_kw = self.wiring.base_loads(measured)[None].kw
        charging_kw = _charging_kw(outlets)
        self.seen = SiteReadings(
            outlets=outlets,
            generators_kw=generators_kw,
            batteries=batteries,
            meters=meters,
            charging_kw=charging_kw,
            wind_kw=known_sum(generators_kw[g.id] for g in self._generators if g.kind == "wind"),
            solar_kw=known_sum(generators_kw[g.id] for g in self._generators if g.kind == "solar"),
            battery_kw=known_sum(state.power_kw for state in batteries.values()),
            soc_percent=self._soc_percent(batteries),
            base_load_kw=base_load_kw,
            grid_kw=_grid_kw(meters, feeds, known_sum([charging_kw, base_load_kw])),
        )
        return self.seen

    def consumer(self, outlet: OutletState) -> Consumer:
        circuit, per_kw = self._circuit_of[outlet.key.charger], outlet.amps_per_kw
        return self._consumer(circuit, outlet.lines, per_kw, outlet.lines_known, outlet.min_kw)

    def room(self, grant_kw: float) -> dict[LimitKey, float]:
        """What is left for outlets that take orders, beside all that the others may draw.

        Generators and batteries are not counted.
        """
        grid_kw, base = min(grant_kw, self._settings.draw_limit_kw), self.guarded_base_loads()
        if None in self._meters and self.seen.meters[None] is None:
            # The fallback leaves room for any base load, and each line gets an even part of it.
            scheduled_kw = max(0.0, self.limits.import_kw - self._settings.worst_base_load_kw)
            grid_kw = min(grid_kw, self._settings.fallback_kw, scheduled_kw)
            kept_a = max(0.0, (self.wiring.fuse_a or 0.0) - grid_kw * self.wiring.line_amps_per_kw)
            base[None] = BaseLoad(0.0, (kept_a,) * len(LINES))
        room = Room(self.wiring.sizes(grid_kw, base, self._lightest_a(base[None])))
        if self.wiring.restrictable:
            base_kw = base[None].kw if self.seen.meters.get(None) else None
            room.left |= cap_sizes(self.limits.consumption_kw, base_kw)
        for outlet in self.seen.outlets:
            kw = self._beyond_kw.get(outlet.key) if takes_orders(outlet) else outlet.worst_case_kw
            if kw:
                room.take(self.consumer(outlet).loads, kw)
        return room.left

    def guarded_base_loads(self) -> dict[str | None, BaseLoad]:
        """The base load that limits allow for, at every node."""
        known: dict[str | None, BaseLoad] = {}
        for node, load in self.seen.meters.items():
            if load:
                known[node] = load.guarded
            elif node is None:
                known[node] = BaseLoad()
            else:
                amps = max(self.wiring.circuits[node].reserved_a, self._meters[node].highest_a)
                known[node] = self.wiring.even_load(amps)
        return self.wiring.base_loads(known)

    def _limit_kw(self, node: str | None, grant_kw: float) -> float:
        if node is None:
            return min(grant_kw, self._settings.draw_limit_kw)
        return self.wiring.even_load(self.wiring.circuits[node].fuse_a).kw

    def _make_consumer(
        self,
        circuit: str | None,
        lines: tuple[int, ...],
        amps_per_kw: float,
        known: bool,
        min_kw: float,
    ) -> Consumer:
        return Consumer(self.wiring.loads(circuit, lines, amps_per_kw, known), lines, min_kw)

    def _note_excesses(self, outlets: Iterable[OutletState]) -> None:
        """A little more than the limit, as at a high voltage, is no defiance, but still counts."""
        for outlet in outlets:
            if outlet.session is None:
                self._beyond_kw.pop(outlet.key, None)
            elif outlet.settled and outlet.power_kw is not None:
                beyond_kw = outlet.power_kw - outlet.worst_case_kw
                self._beyond_kw[outlet.key] = beyond_kw if beyond_kw > _STANDBY_KW else 0.0

    def _feeds(
        self, generators_kw: Mapping[str, float | None], batteries: Mapping[str, BatteryState]
    ) -> Iterator[_Feed]:
        for generator in self._generators:
            kw, placement = generators_kw[generator.id], self.placements[generator.id]
            yield (placement, 0.0, generator.rated_kw) if kw is None else (placement, kw, kw)
        for battery in self._batteries:
            state, placement = batteries[battery.id], self.placements[battery.id]
            if state.power_kw is None:
                yield placement, state.assured_kw, battery.max_kw
            else:
                yield placement, state.power_kw, state.power_kw

    def _own_loads(
        self, outlets: Iterable[OutletState], feeds: Iterable[_Feed]
    ) -> dict[str | None, KnownDeviceLoad]:
        owns = {node: KnownDeviceLoad() for node in self._meters}
        for placement, least_kw, most_kw in feeds:
            per_kw = placement.amps_per_kw
            for node in self._meters_above[placement.nodes[0]]:
                owns[node].add((TOTAL,), -most_kw, -least_kw)
                owns[node].add(placement.lines, -most_kw * per_kw, -least_kw * per_kw)
        for (circuit, lines, per_kw, known), alike in self._wired_alike(outlets if owns else ()):
            total = on_lines = _summed_bounds_kw(alike)
            if not known:
                worst_kw = sum(outlet.worst_case_kw for outlet in alike)
                on_lines = 0.0, worst_kw, worst_kw
            for node in self._meters_above[circuit]:
                owns[node].add((TOTAL,), *total)
                owns[node].add(lines, *(kw * per_kw for kw in on_lines))
        return owns

    def _wired_alike(
        self, outlets: Iterable[OutletState]
    ) -> Iterable[tuple[_Connection, list[OutletState]]]:
        groups, circuit_of = defaultdict(list), self._circuit_of
        for each in outlets:
            key = circuit_of[each.key.charger], each.lines, each.amps_per_kw, each.lines_known
            groups[key].append(each)
        return groups.items()

    def _soc_percent(self, batteries: Mapping[str, BatteryState]) -> float | None:
        socs = [(batteries[each.id].soc_percent, each.capacity_kwh) for each in self._batteries]
        total = known_sum(None if soc is None else soc * kwh for soc, kwh in socs)
        return None if total is None else total / sum(kwh for _, kwh in socs)

    def _lightest_a(self, base: BaseLoad) -> Sequence[float]:
        """For each line, the least current on the line that its imbalance is counted from."""
        if self.wiring.imbalance_a is None:
            return NO_AMPS
        drawn_a, fed_a = list(base.amps), list(NO_AMPS)
        for (_, lines, per_kw, known), alike in self._wired_alike(self.seen.outlets):
            for line in lines if known and len(lines) < 3 else ():
                drawn_a[line] += _summed_bounds_kw(alike)[0] * per_kw
        for placement, _, most_kw in self._feeds(self.seen.generators_kw, self.seen.batteries):
            for line in placement.lines if len(placement.lines) < 3 else ():
                fed_a[line] += max(0.0, most_kw) * placement.amps_per_kw
        return [min(drawn_a[n] - fed_a[n] * (n != line) for n in LINES) for line in LINES]


def takes_orders(outlet: OutletState) -> bool:
    return outlet.controllable and outlet.session is not None


def _summed_bounds_kw(outlets: Iterable[OutletState]) -> tuple[float, float, float]:
    """The least and the most that they draw, and how much of the most they have not reported."""
    settled_kw = unsettled_kw = unreported_kw = 0.0
    for outlet in outlets:
        if outlet.settled and outlet.power_kw is not None:
            settled_kw += outlet.power_kw
        else:
            unsettled_kw += outlet.worst_case_kw
            unreported_kw += max(0.0, outlet.worst_case_kw - (outlet.power_kw or 0.0))
    return settled_kw, settled_kw + unsettled_kw, unreported_kw


def _charging_kw(outlets: Iterable[OutletState]) -> float | None:
    total_kw = 0.0
    for outlet in outlets:
        if outlet.power_kw is not None:
            total_kw += outlet.power_kw
        elif outlet.session and outlet.limit_kw != 0:
            return None
    return total_kw


def _grid_kw(
    meters: Mapping[str | None, MeteredLoad | None], feeds: Sequence[_Feed], load_kw: float | None
) -> float | None:
    """From the grid meter, or else from all other devices if each of them is known."""
    if None in meters:
        return grid.reading.power_kw if (grid := meters[None]) else None
    is_known = all(meters.values()) and all(least == most for _, least, most in feeds)
    return load_kw - sum(kw for _, kw, _ in feeds) if is_known and load_kw is not None else None
