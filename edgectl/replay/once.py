"""Makes each call only once, however many variants of a scenario ask for it."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

P = ParamSpec("P")
T = TypeVar("T")


class Once:
    """Remembers results by the text of the arguments, as not all settings can be hashed."""

    def __init__(self) -> None:
        self._results: dict[tuple[object, str], Any] = {}

    def __call__(self, function: Callable[P, T], *given: P.args, **named: P.kwargs) -> T:
        key = function, repr((given, named))
        if key not in self._results:
            self._results[key] = function(*given, **named)
        return cast(T, self._results[key])
