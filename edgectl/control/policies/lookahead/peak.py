"""The charge on the month's peak, as part of a plan's linear program."""

from datetime import UTC, datetime, timedelta

import numpy as np

from edgectl.control.floats import Floats
from edgectl.control.policies.lookahead.horizon import HOUR_S
from edgectl.control.policies.lookahead.model import StationProgram
from edgectl.control.policies.lookahead.program import Indices
from edgectl.control.records import Peak


def add_peak(model: StationProgram, peak: Peak, edges_s: Floats, imports: Indices) -> Indices:
    """One rise of the month's peak for all scenarios, as the month will see days like each.

    A higher peak serves the rest of the month, so the plan bears only its own days' share.
    """
    program, hours = model.program, np.empty(len(model.shared))
    hours[model.stretch] = np.diff(edges_s) / HOUR_S
    share = min(1.0, (edges_s[-1] - edges_s[0]) / _month_left_s(edges_s[0]))
    rise = program.variables(1000 * peak.price_per_kw * share * len(model.stretch))
    below = program.constraints(-np.inf, peak.paid_kw * hours)
    program.add(below, imports)
    program.add(below, rise, -hours)
    return rise


def _month_left_s(now_s: float) -> float:
    first = datetime.fromtimestamp(now_s, UTC).replace(day=1, hour=0, minute=0, second=0)
    return (first + timedelta(days=32)).replace(day=1).timestamp() - now_s
