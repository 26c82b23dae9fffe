import pytest

from simulators import BackEnd


@pytest.fixture
async def back_end(rig):
    """Strict, but it takes a start from a scripted charger that has sent no status."""
    async with BackEnd(start_s=rig.true_clock.now(), first_id=500) as back_end:
        back_end.rules.needs_status_first = False
        back_end.tags["BAD"] = "Invalid"
        yield back_end


@pytest.fixture(params=["1.6", "2.0.1"])
def version(request):
    return request.param
