"""Who is dialling, whether they have proved it, and which OCPP they will speak."""

import base64
import binascii
import hmac
import re
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from edgectl.chargers.wire.conform import folded
from edgectl.settings.chargers import ChargerSettings, OcppSettings, Protocol
from edgectl.settings.values import Secret

_PROTOCOLS: dict[str, Protocol] = {"ocpp16": "1.6", "ocpp201": "2.0.1"}
_LONGEST_PASSWORD = 256


class Caller(NamedTuple):
    """What a handshake says. `certified` holds the names of a verified client certificate."""

    path: str
    authorization: str = ""
    subprotocols: Sequence[str] = ()
    encrypted: bool = False
    certified: Sequence[str] = ()
    origin: str = ""
    host: str = ""

    @property
    def credentials(self) -> bytes:
        """`name:password`, or nothing."""
        scheme, _, token = self.authorization.strip().partition(" ")
        try:
            return base64.b64decode(token.strip() + "==") if scheme.lower() == "basic" else b""
        except (binascii.Error, ValueError):
            return b""

    def password_as(self, charger_id: str) -> bytes | None:
        name, credentials = charger_id.encode(errors="replace") + b":", self.credentials
        return credentials.removeprefix(name) if credentials.startswith(name) else None


class Admitted(NamedTuple):
    """A handshake that was accepted: which charger it is, and which OCPP it speaks."""

    charger_id: str
    protocol: Protocol
    subprotocol: str | None
    password: bytes | None


class Refused(Exception):
    """A handshake was turned away, with this HTTP status.

    `password` is the one that an unknown charger gave, which it keeps if it is adopted.
    """

    def __init__(
        self, claimed_id: str, status: HTTPStatus, reason: str, password: Secret | None = None
    ) -> None:
        super().__init__(reason)
        self.claimed_id, self.status, self.reason = claimed_id, status, reason
        self.password = password


def admit(caller: Caller, chargers: Mapping[str, ChargerSettings], ocpp: OcppSettings) -> Admitted:
    charger = _claimed(caller, chargers, ocpp)
    password = caller.password_as(charger.id)
    if lacking := _lacking_proof(caller, password, charger, ocpp):
        raise Refused(charger.id, HTTPStatus.UNAUTHORIZED, lacking)
    return Admitted(charger.id, *_protocol(caller, charger), password)


def _claimed(
    caller: Caller, chargers: Mapping[str, ChargerSettings], ocpp: OcppSettings
) -> ChargerSettings:
    in_path = unquote(caller.path.partition("?")[0].rstrip("/").rpartition("/")[2]).strip()
    if in_path in chargers:
        return chargers[in_path]
    if in_path:
        reason = "the station file has no charger of this id"
        password = _as_setting(caller.password_as(in_path))
        raise Refused(in_path, HTTPStatus.NOT_FOUND, reason, password)
    for charger in chargers.values():
        if _needs_certificate(charger, ocpp):
            if (charger.certificate_name or charger.id) in caller.certified:
                return charger
        elif charger.password and caller.password_as(charger.id) is not None:
            return charger
    reason = "neither the end of its URL nor a credential names a charger"
    raise Refused("", HTTPStatus.NOT_FOUND, reason)


def _lacking_proof(
    caller: Caller, password: bytes | None, charger: ChargerSettings, ocpp: OcppSettings
) -> str | None:
    if caller.certified and (charger.certificate_name or charger.id) not in caller.certified:
        return "its certificate is for another charger"
    if _needs_certificate(charger, ocpp):
        return None if caller.certified else "it showed no client certificate"
    if charger.security_profile == 2 and not caller.encrypted:
        return "it must use TLS"
    if charger.password is None:
        return "it is a web page of another site" if _is_foreign_page(caller) else None
    if password is None:
        return "its user name is not its id" if caller.credentials else "it gave no password"
    return None if _matches(password, charger.password.reveal()) else "its password is wrong"


def _needs_certificate(charger: ChargerSettings, ocpp: OcppSettings) -> bool:
    if charger.security_profile is not None:
        return charger.security_profile == 3
    checked = ocpp.tls is not None and ocpp.tls.client_ca is not None
    return checked and charger.password is None and not ocpp.allow_anonymous


def _matches(given: bytes, expected: str) -> bool:
    """In 1.6 the key is entered in hexadecimal, and chargers differ on whether they decode it."""
    as_text = hmac.compare_digest(given, expected.encode())
    return as_text | hmac.compare_digest(given.hex().encode(), expected.lower().encode())


def _as_setting(given: bytes | None) -> Secret | None:
    """The text that `_matches` a password: in hexadecimal, unless it is plain ASCII."""
    if not given or len(given) > _LONGEST_PASSWORD:
        return None
    return Secret(given.decode() if re.fullmatch(rb"[ -~]+", given) else given.hex())


def _is_foreign_page(caller: Caller) -> bool:
    """A browser lets any site dial any address, loopback included, but says which site it is."""
    if not caller.origin.startswith(("http", "null")):
        return False
    try:
        return urlsplit(caller.origin).hostname != urlsplit(f"//{caller.host}").hostname
    except ValueError:
        return True


def _protocol(caller: Caller, charger: ChargerSettings) -> tuple[Protocol, str | None]:
    if not caller.subprotocols:
        return charger.protocol or "1.6", None
    offered = {
        _PROTOCOLS.get(folded(name).removesuffix("j")): name
        for name in reversed(caller.subprotocols)
    }
    wanted: Sequence[Protocol] = [charger.protocol] if charger.protocol else ["2.0.1", "1.6"]
    for protocol in wanted:
        if protocol in offered:
            return protocol, offered[protocol]
    reason = f"it does not offer OCPP {' or '.join(wanted)}"
    raise Refused(charger.id, HTTPStatus.BAD_REQUEST, reason)
