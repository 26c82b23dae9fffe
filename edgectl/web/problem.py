"""HTTP errors, sent as RFC 9457 problem details."""

from collections.abc import Mapping
from http import HTTPStatus

import msgspec
from aiohttp import web

MEDIA_TYPE = "application/problem+json"


class Problem(msgspec.Struct, frozen=True, omit_defaults=True):
    """The body of an error. `detail` gives the cause and the remedy.

    A refusal that a driver can meet also has a `code`, which stays the same between versions.
    """

    title: str
    status: int
    detail: str
    code: str | None = None


class HttpError(Exception):
    """Raised in a handler to answer with an error status."""

    def __init__(
        self,
        status: int,
        detail: str,
        headers: Mapping[str, str] | None = None,
        *,
        code: str | None = None,
    ) -> None:
        super().__init__(detail)
        self.status, self.detail, self.headers, self.code = status, detail, headers, code

    def response(self) -> web.Response:
        problem = Problem(HTTPStatus(self.status).phrase, self.status, self.detail, self.code)
        return web.Response(
            body=msgspec.json.encode(problem),
            status=self.status,
            content_type=MEDIA_TYPE,
            headers=self.headers,
        )
