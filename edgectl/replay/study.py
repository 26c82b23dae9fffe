"""Several replays of one scenario: each policy, at each value of one setting."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from msgspec import Struct

from edgectl.control.policies import PolicyName
from edgectl.replay.loading import load_scenario
from edgectl.replay.run import replay
from edgectl.replay.summary import Summary, summarise
from edgectl.replay.trace import Trace
from edgectl.settings.changes import Changes


class Sweep(Struct, frozen=True):
    """A setting's key, and the values at which to replay."""

    key: str
    values: Sequence[object]


class Result(Struct, frozen=True):
    """One replay of a study. `setting` is the swept key and its value in it."""

    trace: Trace
    summary: Summary
    setting: tuple[str, object] | None = None


class Study:
    """A set of replays to compare.

    Every variant is loaded at once, so that a bad value is found before the first replay.
    """

    def __init__(
        self,
        path: Path,
        policies: Sequence[PolicyName] = (),
        changes: Changes | None = None,
        sweep: Sweep | None = None,
        hours: float | None = None,
    ) -> None:
        changes = changes or {}
        variants = [{**changes, sweep.key: value} for value in sweep.values] if sweep else [changes]
        self.scenarios = [load_scenario(path, variant) for variant in variants]
        self._settings = [(sweep.key, value) for value in sweep.values] if sweep else [None]
        self._policies: Sequence[PolicyName | None] = policies or [None]
        self._hours = hours

    @property
    def runs(self) -> int:
        return len(self._policies) * len(self.scenarios)

    @property
    def slots(self) -> int:
        """The number of slots in all runs together."""
        return len(self._policies) * sum(each.slots_in(self._hours) for each in self.scenarios)

    def results(self, on_slot: Callable[[], object] | None = None) -> Iterator[Result]:
        for setting, scenario in zip(self._settings, self.scenarios, strict=True):
            for policy in self._policies:
                trace = replay(scenario, policy, self._hours, on_slot)
                yield Result(trace, summarise(trace), setting)
