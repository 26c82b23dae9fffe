"""How the loops of this package sleep."""

import asyncio
from contextlib import suppress


class Wake(asyncio.Event):
    async def within(self, span_s: float) -> bool:
        """Wait at most `span_s`. True if it was set; it is clear again afterwards."""
        with suppress(TimeoutError):
            async with asyncio.timeout(span_s):
                await self.wait()
        was_set = self.is_set()
        self.clear()
        return was_set
