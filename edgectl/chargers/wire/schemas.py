"""The official JSON schemas, as the `ocpp` package carries them."""

import json
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any

import jsonschema_rs

from edgectl.chargers.wire.conform import Conformer, folded
from edgectl.chargers.wire.frames import Payload
from edgectl.settings.chargers import Protocol

_FOLDERS = {"1.6": "v16", "2.0.1": "v201"}
_REQUEST_SUFFIXES = {"1.6": "", "2.0.1": "Request"}


class Schema:
    """One message's official JSON schema, with its validator."""

    def __init__(self, document: dict[str, Any]) -> None:
        self._document = document
        self._validator = jsonschema_rs.validator_for(document, validate_formats=True)

    @property
    def may_be_empty(self) -> bool:
        return not self._document.get("required")

    def requires(self, key: str) -> bool:
        return key in self._document.get("required", ())

    def accepts(self, payload: Payload) -> bool:
        try:
            return self._validator.is_valid(payload)
        except ValueError:
            return False

    def read(self, payload: Payload, deviates: Callable[[str], None]) -> Payload:
        """Every key that is left has the schema's type. A required one may still be missing."""
        if self.accepts(payload):
            return payload
        return Conformer(self._document, deviates, strict=False).payload(payload)

    def tidy(self, payload: Payload) -> Payload:
        """Someone else's payload, made fit for a strict peer without inventing or cutting short."""
        if self.accepts(payload):
            return payload
        return Conformer(self._document, lambda _: None, strict=True).payload(payload)


def action_named(protocol: Protocol, name: str) -> str | None:
    """The protocol's own spelling of an action, if it has one by that name."""
    actions = _actions(protocol)
    return actions.get(name) or actions.get(folded(name))


@cache
def request(protocol: Protocol, action: str) -> Schema:
    return _load(protocol, action + _REQUEST_SUFFIXES[protocol])


@cache
def response(protocol: Protocol, action: str) -> Schema:
    return _load(protocol, action + "Response")


@cache
def _actions(protocol: Protocol) -> dict[str, str]:
    names = [file.name for file in (files("ocpp") / _FOLDERS[protocol] / "schemas").iterdir()]
    actions = [name.removesuffix("Response.json") for name in names if "Response." in name]
    return {spelling: action for action in actions for spelling in (action, folded(action))}


def _load(protocol: Protocol, name: str) -> Schema:
    file = files("ocpp") / _FOLDERS[protocol] / "schemas" / f"{name}.json"
    return Schema(json.loads(file.read_bytes()))
