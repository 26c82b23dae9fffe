"""A request to a feed, and its failure. Importing these does not load the HTTP client."""

from collections.abc import Callable

from msgspec import Struct

from edgectl.text import MEGABYTE


class FeedRequest(Struct, frozen=True, kw_only=True):
    """One HTTP request. Never show `url`, `bearer` or `secret`: each can hold a secret.

    `secret` is the token wherever it is sent, and `token_key` the setting that it came from.
    `stated_wait_s` finds a wait in the text of a refusal, given the present time, or gives 0.
    """

    url: str
    token_key: str
    bearer: str | None = None
    secret: str | None = None
    max_bytes: int = 8 * MEGABYTE
    may_be_missing: bool = False
    is_paged: bool = False
    stated_wait_s: Callable[[str, float], float] = lambda page, now_s: 0.0


class FeedError(Exception):
    """A download has failed. `wait_s` is how long the server asks us to wait."""

    def __init__(self, cause: str, wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


def on_server(server: str, path: str) -> str:
    """The address of a service's path. People often give the server with that path on it."""
    return server.rstrip("/").removesuffix(path.rstrip("/")) + path
