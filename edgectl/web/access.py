"""Authentication and scopes.

A credential travels only in the Authorization header, never in a cookie. A browser does not add
that header by itself, so another site cannot forge a request with it.
"""

import hashlib
import ipaddress
from collections.abc import Iterable
from urllib.parse import urlsplit

from aiohttp import web
from msgspec import Struct

from edgectl.web.problem import HttpError

READ = "read"
"""The one scope that a program on the same machine has without a token."""
WRITE = "write"

_CHALLENGE = {"WWW-Authenticate": "Bearer"}
_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP", "Via")


class ApiCaller(Struct, frozen=True):
    """Who sent a request, and the scopes that they have."""

    name: str
    scopes: frozenset[str]


OPERATOR = ApiCaller("the operator", frozenset({READ, WRITE}))


class Authenticator:
    """Identifies a request's caller by bearer token or loopback, and checks the route's scope."""

    def __init__(
        self,
        tokens: Iterable[tuple[str, ApiCaller]],
        *,
        public_url: str | None = None,
        loopback_reads: bool = True,
    ) -> None:
        # Looked up by digest, so the time taken says nothing about a token.
        self._callers = {_digest(token): caller for token, caller in tokens}
        self._public_site = _site(public_url or "")
        self._local = ApiCaller("loopback", frozenset({READ} if loopback_reads else ()))

    def admit(self, request: web.Request, scope: str | None) -> ApiCaller:
        """Return the caller, or raise `HttpError`. A route with no scope is open to any site."""
        if scope is None:
            return ApiCaller("anyone", frozenset())
        self._refuse_other_sites(request)
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            if is_local(request) and scope in self._local.scopes:
                return self._local
            raise HttpError(401, "Send a token, as 'Authorization: Bearer TOKEN'.", _CHALLENGE)
        if (caller := self._callers.get(_digest(token.strip()))) is None:
            raise HttpError(401, "This token is not known here.", _CHALLENGE)
        if scope not in caller.scopes:
            raise HttpError(403, f"This token does not have the {scope!r} scope.")
        return caller

    def _refuse_other_sites(self, request: web.Request) -> None:
        headers = request.headers
        if relation := headers.get("Sec-Fetch-Site"):
            followed_link = request.method == "GET" and headers.get("Sec-Fetch-Dest") == "document"
            foreign = relation not in ("same-origin", "none") and not followed_link
        elif origin := headers.get("Origin"):
            site = _site(origin)
            foreign = not site or site not in (request.host.lower(), self._public_site)
        else:
            foreign = False
        if foreign:
            raise HttpError(403, "Pages of other sites may not use this API.")


def is_local(request: web.Request) -> bool:
    """Whether a request comes from this machine, through no proxy, for a loopback host name.

    The last rules out DNS rebinding: a page whose own host name has been pointed at 127.0.0.1.
    """
    try:
        host = urlsplit(f"//{request.headers.get('Host', 'localhost')}").hostname
    except ValueError:
        return False
    return (
        _is_loopback(request.remote)
        and (host == "localhost" or _is_loopback(host))
        and not any(name in request.headers for name in _PROXY_HEADERS)
    )


def _is_loopback(host: str | None) -> bool:
    try:
        address = ipaddress.ip_address(host or "")
    except ValueError:
        return False
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def _site(url: str) -> str:
    return url.lower().partition("://")[2].partition("/")[0]


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()
