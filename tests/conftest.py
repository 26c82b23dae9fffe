import asyncio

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


def pytest_asyncio_loop_factories(item):
    if item.get_closest_marker("real_time"):
        return {"real": asyncio.new_event_loop}
    return {"fast": FastLoop}
