"""Compares each outlet's kept state and repeated order with those that are worked out afresh."""

from contextlib import contextmanager
from unittest.mock import patch

from edgectl.chargers.guarded_outlet import GuardedOutlet


@contextmanager
def stale_outlets():
    """Gives a list that collects the differences while the block runs."""
    found, kept_state, kept_order = [], GuardedOutlet.state, GuardedOutlet.order

    def compare(kept, fresh):
        if kept != fresh and not found:
            found.append(f"kept {kept}, but afresh {fresh}")

    def state(guarded, now_s):
        compare(kept := kept_state(guarded, now_s), guarded.view.state(now_s))
        return kept

    def order(guarded, kw, now_s):
        outlet = guarded.outlet
        kept_order(guarded, kw, now_s)
        kept = outlet.limit.order, outlet.limit.stage(now_s)
        outlet.order(outlet.amps_of(kw), now_s)
        compare(kept, (outlet.limit.order, outlet.limit.stage(now_s)))

    with patch.multiple(GuardedOutlet, state=state, order=order):
        yield found
