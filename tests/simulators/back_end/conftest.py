from contextlib import AsyncExitStack

import pytest

from tests.simulators.back_end.bench import Bench


@pytest.fixture
async def bench():
    async with AsyncExitStack() as stack:
        yield Bench(stack)
