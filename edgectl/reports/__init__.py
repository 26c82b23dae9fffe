"""Replays side by side: one table, plots, and pages that hold both."""

from importlib.util import find_spec

from edgectl.errors import RunError


def require_plots() -> None:
    """Check that plots can be drawn, so that nobody waits for the replays in vain."""
    if find_spec("matplotlib") is None:
        raise RunError("plots need matplotlib. Install it with: pip install 'edgectl[reports]'")
