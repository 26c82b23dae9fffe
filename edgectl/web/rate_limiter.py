"""A limit on how often each of many callers may do something."""

import asyncio
import math
from collections import OrderedDict

from edgectl.web.problem import HttpError

_MAX_CALLERS = 4096


class RateLimiter:
    """Allows each caller a burst and then a steady rate. Beyond that, `spend` raises a 429."""

    def __init__(self, per_second: float, burst: int) -> None:
        self._interval_s, self._slack_s = 1 / per_second, (burst - 1) / per_second
        self._due_s: OrderedDict[object, float] = OrderedDict()

    def spend(self, caller: object) -> None:
        now_s = asyncio.get_running_loop().time()
        due_s = max(self._due_s.get(caller, now_s), now_s)
        if (early_s := due_s - self._slack_s - now_s) > 1e-6:
            wait_s = math.ceil(early_s)
            words = f"Too many requests. Try again in {wait_s} s."
            raise HttpError(429, words, {"Retry-After": str(wait_s)}, code="too_many_requests")
        self._due_s[caller] = due_s + self._interval_s
        self._due_s.move_to_end(caller)
        if len(self._due_s) > _MAX_CALLERS:
            self._due_s.popitem(last=False)
