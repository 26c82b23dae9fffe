"""Several replays of one scenario: each policy, at each combination of the swept settings."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from edgectl.control.policies import PolicyName
from edgectl.replay.investment import as_built, investment_for, is_equipment, payback_of
from edgectl.replay.loading import ScenarioReader
from edgectl.replay.run import replay
from edgectl.replay.scenario import Scenario
from edgectl.replay.summary import Summary, summarise
from edgectl.replay.trace import Trace
from edgectl.replay.workers import run_all
from edgectl.settings.changes import Changes
from edgectl.settings.scenario import ScenarioSettings

SweptValues: TypeAlias = tuple[tuple[str, object], ...]
"""Each swept key and its value. None stands for the equipment that the file has."""

_LOOKAHEAD_WORK = 5
"""About how many times as long as another policy it takes. Only the order of starts rests on it."""


class Sweep(Struct, frozen=True):
    """A setting's key, and the values at which to replay."""

    key: str
    values: Sequence[object]


class Result(Struct, frozen=True):
    """One replay of a study. Its trace is there only if it was asked for."""

    summary: Summary
    swept: SweptValues = ()
    is_unchanged: bool = False
    trace: Trace | None = None

    @property
    def choice(self) -> str:
        """Is equal for replays that differ in nothing but their policy."""
        return repr((self.swept, self.is_unchanged))


class _Choice(Struct, frozen=True, eq=False):
    """One variant of the scenario. Its data is not kept, as a hundred years would fill memory."""

    changes: Changes
    swept: SweptValues
    settings: ScenarioSettings
    slots: int
    what_is_told: str


class PlannedRun(Struct, frozen=True):
    """A replay that a study will make. `unchanged` is the number of the one to weigh it against."""

    number: int
    policy: PolicyName
    choice: _Choice
    unchanged: int | None = None
    investment: float = 0.0

    @property
    def is_unchanged(self) -> bool:
        return self.unchanged == self.number

    @property
    def work(self) -> int:
        stations = self.choice.settings.stations
        parts = len(stations) + sum(bool(s.battery and s.battery.capacity_kwh) for s in stations)
        return self.choice.slots * parts * (_LOOKAHEAD_WORK if self.policy == "lookahead" else 1)


class Study:
    """A set of replays to compare.

    Every choice is loaded at once, so that a bad value is found before the first replay. Where
    equipment has a price, the site as the file has it is replayed too, with all other changes.
    """

    def __init__(
        self,
        path: Path,
        policies: Sequence[PolicyName] = (),
        changes: Changes | None = None,
        sweeps: Sequence[Sweep] = (),
        hours: float | None = None,
    ) -> None:
        self._reader, self._policies, self._hours = ScenarioReader(path), policies, hours
        self._latest: tuple[Changes, Scenario] | None = None
        self._sites: dict[str, _Choice] = {}
        grid = itertools.product(*([(s.key, value) for value in s.values] for s in sweeps))
        asked = [self._choice({**(changes or {}), **dict(swept)}, swept) for swept in grid]
        self.runs = self._planned(asked)
        self.scenario = self._scenario(asked[0].changes)
        """That of the first choice."""

    @property
    def slots(self) -> int:
        """The number of slots in all runs together."""
        return sum(run.choice.slots for run in self.runs)

    def results(
        self,
        jobs: int | None = None,
        on_slots: Callable[[int], object] = lambda _: None,
        on_trace: Callable[[PlannedRun, Trace, Summary], object] = lambda *_: None,
        *,
        with_traces: bool = False,
    ) -> list[Result]:
        """Make the replays, the longest first. `on_trace` is called in each one's own process."""

        def work(run: PlannedRun, on_slot: Callable[[], object]) -> Result:
            trace = replay(self._scenario(run.choice.changes), run.policy, self._hours, on_slot)
            on_trace(run, trace, summary := summarise(trace))
            kept = trace if with_traces else None
            return Result(summary, run.choice.swept, run.is_unchanged, kept)

        order = sorted(self.runs, key=lambda run: -run.work)
        made = run_all([partial(work, run) for run in order], jobs, on_slots)
        results = dict(zip((run.number for run in order), made, strict=True))
        return [_with_payback(run, results) for run in self.runs]

    def _planned(self, asked: Sequence[_Choice]) -> list[PlannedRun]:
        """The unchanged sites that were not asked for come first."""
        site_of = {choice: self._unchanged(choice, asked) for choice in asked}
        added = {site: site for site in site_of.values() if site and site not in asked}
        site_of = {**added, **site_of}
        places = {choice: place for place, choice in enumerate(site_of)}
        runs: list[PlannedRun] = []
        for choice, site in site_of.items():
            policies = self._policies or [choice.settings.policy.name]
            price = investment_for(self._reader.path, choice.settings, site.settings) if site else 0
            for offset, policy in enumerate(policies):
                against = places[site] * len(policies) + offset if site else None
                runs.append(PlannedRun(len(runs), policy, choice, against, price))
        return runs

    def _unchanged(self, choice: _Choice, asked: Sequence[_Choice]) -> _Choice | None:
        """The same choice with the file's equipment, if it changes any and equipment has prices."""
        kept = {key: value for key, value in choice.changes.items() if not is_equipment(key)}
        if choice.settings.investment is None or kept == choice.changes:
            return None
        if repr(kept) not in self._sites:
            site = self._choice(kept, tuple((key, kept.get(key)) for key, _ in choice.swept))
            same = (each for each in asked if as_built(each.settings) == as_built(site.settings))
            self._sites[repr(kept)] = next(same, site)
        return self._sites[repr(kept)]

    def _choice(self, changes: Changes, swept: SweptValues) -> _Choice:
        scenario = self._scenario(changes)
        slots = scenario.slots_in(self._hours)
        return _Choice(changes, swept, scenario.settings, slots, scenario.what_is_told)

    def _scenario(self, changes: Changes) -> Scenario:
        if self._latest is None or self._latest[0] is not changes:
            self._latest = changes, self._reader.load(changes)
        return self._latest[1]


def _with_payback(run: PlannedRun, results: dict[int, Result]) -> Result:
    result = results[run.number]
    if run.unchanged is None or run.is_unchanged:
        return result
    unchanged, settings = results[run.unchanged].summary, run.choice.settings
    payback = payback_of(result.summary, unchanged, run.investment, settings.vehicles)
    return replace(result, summary=replace(result.summary, payback=payback))
