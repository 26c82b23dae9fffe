"""Masks the secrets in free text, and gives drivers' tags a short form."""

import hmac
import re
import secrets
from collections.abc import Iterable

from edgectl.masking.known import MASK, KnownSecrets

_PRIVATE_KEY = re.compile(
    r"-----BEGIN [A-Z ]{0,30}PRIVATE KEY.*?(?:-----END [A-Z ]+-----|\Z)", re.S
)
_URL = re.compile(r"(?<![a-z])(?!rtu:|file:)[a-z][a-z0-9+]{0,15}:\\*/\\*/[^\s\"<>]+", re.I)
_LOGIN = re.compile(r"(?<![^\s'\"=(])[^\s'\":@=(]++:(?!//)[^\s'\"]{1,256}@(?=[\w\[])")
_HEADER = re.compile(r"\b(Basic|Bearer) [\w+/=.~-]{12,}")
_ASSIGNED = re.compile(r"((?:passw(?:or)?d|pwd|psk|secret|token|key|\*)=)[^\s&;]+", re.I)
_ADDRESS = re.compile(
    r"""(?P<scheme>[a-z][a-z0-9+]*:\\*/\\*/)?+
    (?P<login>[^/?\#]*@)?+
    (?P<host>(?:[\w.-]++|\[[0-9a-f:.]++\])(?::\d{1,5})?)
    (?P<rest>\\*[/?\#][^@]*)?""",
    re.I | re.X,
)


class Masker:
    """Masks the secrets that it was told of, and what is one by its form."""

    def __init__(self) -> None:
        self._known = KnownSecrets()
        self._key = secrets.token_bytes(16)

    def add_secrets(self, texts: Iterable[str]) -> None:
        self._known.add(texts)

    def use_token(self, token: str) -> None:
        """Key the short forms with the operator's token, so that they outlast a restart."""
        self._key = token.encode()
        self.add_secrets([token])

    def text(self, text: str) -> str:
        text = _PRIVATE_KEY.sub(MASK, self._known.mask(text))
        text = _URL.sub(_url_in_prose, text)
        text = _LOGIN.sub(f"{MASK}@", text)
        return _ASSIGNED.sub(rf"\1{MASK}", _HEADER.sub(rf"\1 {MASK}", text))

    def tag(self, tag: str) -> str:
        """A tag's short form. OCPP compares tags without regard to case."""
        return self.short_form("tag", tag.casefold())

    def short_form(self, kind: str, text: str) -> str:
        """The same for the same text. It is keyed, as every card number could else be tried."""
        digest = hmac.digest(self._key, f"{kind}:{text}".encode(errors="replace"), "sha256")
        return f"{kind}#{digest[:3].hex()}"


def mask_address(address: str) -> str:
    """Only the scheme, host and port of a URL, as a token may stand in any other part."""
    if not (parts := _ADDRESS.fullmatch(address)):
        scheme = re.match(r"[a-zA-Z]+://", address)
        return address and (scheme[0] if scheme else "") + MASK
    rest = parts["rest"] or ""
    login, path = f"{MASK}@" if parts["login"] else "", f"/{MASK}" if rest.strip("\\/") else rest
    return f"{parts['scheme'] or ''}{login}{parts['host']}{path}"


def _url_in_prose(found: re.Match[str]) -> str:
    url = found[0].rstrip(".,:;)'")
    return mask_address(url) + found[0][len(url) :]
