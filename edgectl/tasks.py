"""How loops sleep, and how jobs run beside each other."""

import asyncio
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager, suppress


class Wake(asyncio.Event):
    async def within(self, span_s: float) -> bool:
        """Wait at most `span_s`. True if it was set; it is clear again afterwards."""
        with suppress(TimeoutError):
            async with asyncio.timeout(span_s):
                await self.wait()
        was_set = self.is_set()
        self.clear()
        return was_set


@asynccontextmanager
async def running(*jobs: Coroutine[object, object, None]) -> AsyncIterator[None]:
    """Run jobs beside the block, which begins once they listen. If one fails, so does the block."""
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(job) for job in jobs]
            for _ in range(3):
                await asyncio.sleep(0)
            yield
            for task in tasks:
                task.cancel()
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
