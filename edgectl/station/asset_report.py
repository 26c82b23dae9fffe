"""The status of the site's generators, batteries and circuits."""

from typing import TypedDict

from msgspec.structs import asdict

from edgectl.control.records import Grant
from edgectl.settings.grid import CircuitSettings
from edgectl.settings.plant import GeneratorKind, GeneratorSettings
from edgectl.settings.station import StationSettings
from edgectl.station.batteries import BatteryOrder
from edgectl.station.explain import source_of, why_battery
from edgectl.station.readings import known_sum
from edgectl.station.site import SiteMonitor
from edgectl.station.sources import GeneratorsAndBatteries
from edgectl.station.status import (
    BatteryStatus,
    CircuitStatus,
    GenerationStatus,
    GeneratorStatus,
    StorageStatus,
    WhyValues,
)


class _Why(TypedDict):
    why: str
    why_code: str
    why_values: WhyValues | None


class AssetReport:
    """Shows each asset, and each pool as a whole."""

    def __init__(
        self, settings: StationSettings, site: SiteMonitor, sources: GeneratorsAndBatteries
    ) -> None:
        self._site, self._sources, self._circuits = site, sources, settings.circuits
        self._generators, self._batteries = settings.all_generators, settings.all_batteries

    def source(self) -> str:
        pool = self._sources.generators
        return source_of(pool.available_kw("wind"), pool.available_kw("solar"))

    def generation(self, kind: GeneratorKind) -> GenerationStatus | None:
        of_kind = [each for each in self._generators if each.kind == kind]
        return self._generation(of_kind) if of_kind else None

    def generators(self) -> list[GeneratorStatus]:
        return [
            GeneratorStatus(
                id=each.id, kind=each.kind, circuit=each.circuit, **asdict(self._generation([each]))
            )
            for each in self._generators
        ]

    def storage(self, grant: Grant) -> StorageStatus | None:
        if not self._batteries:
            return None
        motives = self._sources.batteries.motives().values()
        busiest = max(motives, key=lambda each: (abs(each.kw), each.reason is not None))
        return StorageStatus(
            power_kw=rounded(self._site.seen.battery_kw),
            soc_percent=rounded(self._site.seen.soc_percent),
            capacity_kwh=sum(each.capacity_kwh for each in self._batteries),
            **self._why(busiest, grant),
        )

    def batteries(self, grant: Grant) -> list[BatteryStatus]:
        states, motives = self._site.seen.batteries, self._sources.batteries.motives()
        return [
            BatteryStatus(
                id=each.id,
                circuit=each.circuit,
                power_kw=rounded(states[each.id].power_kw),
                soc_percent=rounded(states[each.id].soc_percent),
                capacity_kwh=each.capacity_kwh,
                **self._why(motives[each.id], grant),
            )
            for each in self._batteries
        ]

    def circuits(self) -> list[CircuitStatus]:
        return [self._circuit(each) for each in self._circuits]

    def _why(self, motive: BatteryOrder, grant: Grant) -> _Why:
        why = why_battery(motive.reason, motive.tightest, grant, self.source())
        return _Why(why=why.words, why_code=why.code, why_values=why.values)

    def _generation(self, generators: list[GeneratorSettings]) -> GenerationStatus:
        powers_kw = [self._site.seen.generators_kw[each.id] for each in generators]
        curtailments = [self._sources.generators.curtailments[each.id] for each in generators]
        rated_kw, power_kw = sum(each.rated_kw for each in generators), known_sum(powers_kw)
        allowed_kw = sum(
            generator.rated_kw if each.limit_kw is None else each.limit_kw
            for generator, each in zip(generators, curtailments, strict=True)
        )
        available_kw = sum(each.available_kw for each in curtailments)
        return GenerationStatus(
            power_kw=rounded(power_kw),
            rated_kw=rated_kw,
            curtailed_to_kw=rounded(allowed_kw) if allowed_kw < rated_kw else None,
            available_kw=None if power_kw is None else rounded(available_kw),
        )

    def _circuit(self, circuit: CircuitSettings) -> CircuitStatus:
        load = self._site.seen.meters.get(circuit.id)
        amps = load.reading.line_amps if load else None
        return CircuitStatus(
            id=circuit.id,
            parent=circuit.parent,
            fuse_a=circuit.fuse_a,
            metered=circuit.meter is not None,
            power_kw=rounded(load.reading.power_kw) if load else None,
            amps=[round(each, 3) for each in amps] if amps else None,
            base_load_kw=rounded(load.base_kw) if load else None,
        )


def rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3) + 0.0
