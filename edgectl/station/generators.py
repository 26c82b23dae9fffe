"""The station's generators as one pool: what they could give, and how they are curtailed."""

import math
from collections.abc import Mapping
from itertools import product

from edgectl.control.curtailment import Curtailment
from edgectl.control.estimates import Lowest
from edgectl.control.limits import FEED_IN, LimitKey, Room
from edgectl.control.pools import PoolMember, split, with_sources
from edgectl.control.records import Generation
from edgectl.plant.plant import Plant
from edgectl.settings.plant import GeneratorKind, GeneratorSettings
from edgectl.settings.station import StationSettings
from edgectl.station.meters import STEADY_S
from edgectl.station.site import SiteMonitor


class _Generator:
    """One generator of the pool, with its device."""

    def __init__(self, settings: GeneratorSettings, plant: Plant, site: SiteMonitor) -> None:
        self.settings, self.device = settings, plant.generators[settings.id]
        self.placement = site.placements[settings.id]
        self.curtailment = Curtailment(settings.rated_kw, settings.reaction_seconds)
        self.lowest = Lowest(STEADY_S)
        self.measured_kw: float | None = None
        self.steady_kw = 0.0

    def observe(self, measured_kw: float | None, now_s: float) -> None:
        self.measured_kw = measured_kw
        # A hybrid's panels may give more than its rating, but only into its battery.
        self.steady_kw = self.lowest.after(min(measured_kw or 0.0, self.settings.rated_kw), now_s)
        self.curtailment.observe(measured_kw, self.device.limit_kw, now_s)


class GeneratorPool:
    """Measures and curtails the station's generators as one.

    Limits rest on what the generators are measured to give, and plans on what is available.
    """

    def __init__(self, settings: StationSettings, plant: Plant, site: SiteMonitor) -> None:
        self._site = site
        self._members = [_Generator(each, plant, site) for each in settings.all_generators]
        self._placements = [each.placement for each in self._members]
        self.rated_kw = sum(each.settings.rated_kw for each in self._members)

    def take_over(self, earlier: "GeneratorPool") -> None:
        for each, before in product(self._members, earlier._members):
            if each.settings.device == before.settings.device:
                each.curtailment, each.lowest = before.curtailment, before.lowest

    @property
    def curtailments(self) -> dict[str, Curtailment]:
        return {each.settings.id: each.curtailment for each in self._members}

    def observe(self, now_s: float) -> None:
        for each in self._members:
            each.observe(self._site.seen.generators_kw[each.settings.id], now_s)

    @property
    def generation(self) -> Generation:
        fixed = [each for each in self._members if not each.device.can_curtail]
        return Generation(
            available_kw=sum(each.curtailment.available_kw for each in self._members),
            uncurtailable_kw=sum(each.curtailment.available_kw for each in fixed),
            solar_kw=self.available_kw("solar"),
        )

    @property
    def measured_kw(self) -> float:
        return sum(each.measured_kw or 0.0 for each in self._members)

    def available_kw(self, kind: GeneratorKind) -> float:
        of_kind = (each for each in self._members if each.settings.kind == kind)
        return sum(each.curtailment.available_kw for each in of_kind)

    def is_curtailed(self, kind: GeneratorKind) -> bool:
        return any(e.curtailment.is_bound for e in self._members if e.settings.kind == kind)

    def with_steady(self, room: Mapping[LimitKey, float]) -> dict[LimitKey, float]:
        """The room beside the least that each generator has given of late."""
        return with_sources(room, self._placements, [each.steady_kw for each in self._members])

    def with_measured(self, room: Mapping[LimitKey, float]) -> dict[LimitKey, float]:
        powers_kw = [each.measured_kw or 0.0 for each in self._members]
        return with_sources(room, self._placements, powers_kw)

    def left_outwards(self, fuses: Mapping[LimitKey, float]) -> dict[LimitKey, float]:
        """What the fuses can carry outwards beside the generators, if no load takes any of it."""
        room = Room(fuses)
        for each in self._members:
            kw = each.settings.rated_kw if each.measured_kw is None else each.measured_kw
            room.take(each.placement.feeds, kw)
        return room.left

    def curtail(
        self, total_kw: float, most_kw: float, room: Mapping[LimitKey, float], now_s: float
    ) -> None:
        """Let them give `total_kw`, and more where `room` is short without them. The grid
        operator allows no more than `most_kw`."""
        fixed = [each for each in self._members if not each.device.can_curtail]
        fixed_kw = [each.measured_kw or 0.0 for each in fixed]
        room = with_sources(room, [each.placement for each in fixed], fixed_kw)
        steered = [each for each in self._members if each.device.can_curtail]
        members = [
            PoolMember(each.placement, each.curtailment.available_kw, each.curtailment.available_kw)
            for each in steered
        ]
        outwards = dict.fromkeys(room, math.inf) | {FEED_IN: most_kw - sum(fixed_kw)}
        shares_kw = split(members, max(0.0, total_kw - sum(fixed_kw)), room, outwards)
        for each, kw in zip(steered, shares_kw, strict=True):
            each.curtailment.aim_at(kw, now_s, exactly=self.measured_kw > most_kw)
            each.device.curtail(each.curtailment.limit_kw)
