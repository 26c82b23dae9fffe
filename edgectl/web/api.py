"""Routes as typed functions. Their signatures check the requests and write the OpenAPI document.

    @api.route("PUT", "/api/v1/things/{name}", scope=WRITE, refusals={404: "No such thing."})
    async def put_thing(name: str, body: Thing, caller: Caller, dry_run: bool = False) -> Receipt:
        '''The first line is the summary.'''

`body` is the request's JSON, `caller` is who sent it, and `request` is aiohttp's own. Any other
parameter comes from the path or else the query. What is returned goes out as JSON, unless it is a
response already. To answer with an error, raise `HttpError`.
"""

import inspect
import logging
from codecs import BOM_UTF8
from collections.abc import Awaitable, Callable, Mapping
from functools import cached_property
from typing import Any, TypeVar, get_type_hints

import msgspec
from aiohttp import web

from edgectl.text import listed, quoted
from edgectl.web.access import Authenticator
from edgectl.web.problem import HttpError

log = logging.getLogger(__name__)

MAX_ERROR_CHARACTERS = 300
T = TypeVar("T")
Handler = TypeVar("Handler", bound=Callable[..., Awaitable[object]])

JSON = "application/json"


class Parameter(msgspec.Struct, frozen=True):
    """A handler's argument that comes from the path or the query."""

    kind: Any
    in_path: bool
    required: bool


class Route(msgspec.Struct, frozen=True, dict=True):
    """A handler, with what its decorator says. Its signature is read when first needed."""

    method: str
    path: str
    handler: Callable[..., Awaitable[object]]
    scope: str | None
    status: int
    refusals: Mapping[int, str]
    media_type: str

    @cached_property
    def hints(self) -> Mapping[str, Any]:
        return get_type_hints(self.handler, include_extras=True)

    @cached_property
    def parameters(self) -> Mapping[str, Parameter]:
        return {
            name: Parameter(
                self.hints[name], f"{{{name}}}" in self.path, each.default is each.empty
            )
            for name, each in inspect.signature(self.handler).parameters.items()
            if name not in ("body", "caller", "request")
        }


class Api:
    """A set of routes. It authenticates requests, decodes their arguments and encodes answers."""

    def __init__(self, title: str, authenticator: Authenticator) -> None:
        self.title, self._authenticator = title, authenticator
        self.routes: list[Route] = []

    def route(
        self,
        method: str,
        path: str,
        *,
        scope: str | None,
        status: int = 200,
        refusals: Mapping[int, str] | None = None,
        media_type: str = JSON,
    ) -> Callable[[Handler], Handler]:
        """Register a handler. `scope` is what its caller needs; with None it is open to all."""

        def add(handler: Handler) -> Handler:
            details = (scope, status, refusals or {}, media_type)
            self.routes.append(Route(method, path, handler, *details))
            return handler

        return add

    async def answer(
        self, route: Route, request: web.Request, in_path: Mapping[str, str]
    ) -> web.StreamResponse:
        caller = self._authenticator.admit(request, route.scope)
        log.debug("%s %s by %s from %s", route.method, route.path, caller.name, request.remote)
        given = {"caller": caller, "request": request}
        arguments = {name: value for name, value in given.items() if name in route.hints}
        arguments |= _parameters(route, request, in_path)
        if "body" in route.hints:
            # The content type is not held against a caller: curl's default is a form's.
            arguments["body"] = decode(await request.read(), route.hints["body"])
        result = await route.handler(**arguments)
        if isinstance(result, web.StreamResponse):
            return result
        if result is None:
            return web.Response(status=route.status)
        return json_response(result, route.status)


def json_response(value: object, status: int = 200) -> web.Response:
    return web.Response(body=encode(value), status=status, content_type=JSON)


def encode(value: object) -> bytes:
    return msgspec.json.encode(value, enc_hook=_number)


def decode(data: bytes, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(data.removeprefix(BOM_UTF8).strip() or b"{}", type=kind)
    except msgspec.ValidationError as error:
        raise HttpError(422, _error_text(error)) from None
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise HttpError(400, f"The body is not JSON in UTF-8: {_error_text(error)}") from None


def rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3) + 0.0


def _number(value: Any) -> object:
    """Convert a numpy number to Python's."""
    return value.item()


def _parameters(route: Route, request: web.Request, in_path: Mapping[str, str]) -> dict[str, Any]:
    values = {}
    for name, parameter in route.parameters.items():
        text = (in_path if parameter.in_path else request.query).get(name)
        if text is None:
            if parameter.required:
                raise HttpError(400, f"The query needs {name}.")
            continue
        try:
            values[name] = msgspec.convert(text, parameter.kind, strict=False)
        except (msgspec.ValidationError, UnicodeError) as error:
            status = 404 if parameter.in_path else 400
            raise HttpError(
                status, f"{name} cannot be {quoted(text)}: {_error_text(error)}"
            ) from None
    if route.parameters and (unknown := request.query.keys() - route.parameters.keys()):
        raise HttpError(400, f"The query has no use for {listed(sorted(unknown), 5)}.")
    return values


def _error_text(error: Exception) -> str:
    return str(error)[:MAX_ERROR_CHARACTERS].encode(errors="replace").decode().rstrip(".") + "."
