import asyncio
import logging

import pytest
from hypothesis import HealthCheck, settings

from simulators.fast_clock import FastLoop

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def log_levels():
    """Commands that run in the tests' process set these."""
    levels = {logger: logger.level for logger in (logging.root, logging.getLogger("edgectl"))}
    yield
    for logger, level in levels.items():
        logger.setLevel(level)


def pytest_asyncio_loop_factories(item):
    if item.get_closest_marker("real_time"):
        return {"real": asyncio.new_event_loop}
    return {"fast": FastLoop}
