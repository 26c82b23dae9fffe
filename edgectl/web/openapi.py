"""The OpenAPI 3.1 document of an `Api`, made from the routes themselves."""

import inspect
from http import HTTPStatus
from typing import Any, get_args

import msgspec
from aiohttp import web

from edgectl.version import VERSION
from edgectl.web.access import READ
from edgectl.web.api import JSON, Api, Route, decode
from edgectl.web.problem import MEDIA_TYPE, HttpError, Problem

_Json = dict[str, Any]


def describe(api: Api) -> _Json:
    schemas = _Schemas()
    paths: dict[str, _Json] = {}
    for route in api.routes:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, schemas)
    return {
        "openapi": "3.1.0",
        "info": {"title": api.title, "version": VERSION},
        "paths": paths,
        "components": {
            "schemas": schemas.fill_in(),
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


class _Schemas:
    """Collects types and makes their schemas in one pass, so that equal names are told apart."""

    def __init__(self) -> None:
        self._wanted: list[tuple[Any, _Json]] = []

    def of(self, kind: Any) -> _Json:
        self._wanted.append((kind, {}))
        return self._wanted[-1][1]

    def fill_in(self) -> _Json:
        kinds = [kind for kind, _ in self._wanted]
        schemas, shared = msgspec.json.schema_components(
            kinds, ref_template="#/components/schemas/{name}"
        )
        for (_, place), schema in zip(self._wanted, schemas, strict=True):
            place.update(schema)
        return shared


def _operation(route: Route, schemas: _Schemas) -> _Json:
    summary, _, description = (inspect.getdoc(route.handler) or "").partition("\n\n")
    operation: _Json = {
        "operationId": route.handler.__name__,
        "summary": summary,
        "security": _security(route.scope),
        "parameters": [
            {
                "name": name,
                "in": "path" if parameter.in_path else "query",
                "required": parameter.required,
                "schema": schemas.of(parameter.kind),
            }
            for name, parameter in route.parameters.items()
        ],
        "responses": _responses(route, schemas),
    }
    if description:
        operation["description"] = description
    if body := route.hints.get("body"):
        operation["requestBody"] = {
            "required": _refuses_empty(body),
            "content": {JSON: {"schema": schemas.of(body)}},
        }
    return operation


def _refuses_empty(body: Any) -> bool:
    """Ask the decoder itself, which reads an empty body as `{}`."""
    try:
        decode(b"", body)
    except HttpError:
        return True
    return False


def _security(scope: str | None) -> list[_Json]:
    if scope is None:
        return []
    return [{"token": [scope]}, {}] if scope == READ else [{"token": [scope]}]


def _responses(route: Route, schemas: _Schemas) -> _Json:
    success: _Json = {"description": HTTPStatus(route.status).phrase}
    reply = route.hints["return"]
    if web.Response in get_args(reply):
        (reply,) = set(get_args(reply)) - {web.Response}
    if route.media_type != JSON:
        success["content"] = {route.media_type: {"schema": {"type": "string"}}}
    elif reply is not type(None):
        success["content"] = {JSON: {"schema": schemas.of(reply)}}
    refusals = {str(status): words for status, words in route.refusals.items()}
    refusals["default"] = "A request that is malformed, too large, too frequent or not allowed."
    return {str(route.status): success} | {
        status: {"description": words, "content": {MEDIA_TYPE: {"schema": schemas.of(Problem)}}}
        for status, words in refusals.items()
    }
