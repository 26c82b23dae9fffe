"""Masks the secrets and tags in OCPP frames, and leaves every other byte as it was."""

import json
import re
from collections.abc import Iterable

from edgectl.masking import fields
from edgectl.masking.broken import mask_broken
from edgectl.masking.known import MASK, KnownSecrets
from edgectl.masking.names import Kind, kind_of
from edgectl.masking.text import Masker, mask_address

MAX_PARSED_BYTES = 1 << 20
"""A larger frame is treated as one that was cut short."""

_REMEMBERED = 64
_REMEMBERED_LENGTHS = range(8, 257)
"""A shorter value would also be found where it is not meant."""
_SHORTEST_SIGNED = 16
"""What is shorter is the phase or place of a signed value, not the value."""
_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[^\s\[\]{},:"]++', re.S)
_NAMED = re.compile(r"""(?<![\w.-])([\w.-]++)["']?\s*+[=:>]\s*+(?=\S)""")
_SWITCHES = frozenset({"", "true", "false"})


class FrameMasker:
    """Masks one device's frames. It remembers what it hid, as an error often quotes its cause."""

    def __init__(self, masker: Masker) -> None:
        self._masker = masker
        self._recent: dict[str, None] = {}
        self._seen = KnownSecrets()

    def mask(self, data: bytes, at_most: int) -> str:
        """As much of the frame as stands in its first `at_most` characters."""
        return self._json(data[:MAX_PARSED_BYTES].decode(errors="backslashreplace"), at_most)

    def _json(self, text: str, at_most: int) -> str:
        try:
            return self._valid(text, at_most)
        except (ValueError, RecursionError):
            return self._text(mask_broken(text[:at_most]))

    def _valid(self, text: str, at_most: int) -> str:
        found, end = [], min(len(text), at_most)
        kinds = fields.kinds(fields.parse(text))
        for token, (value, kind) in zip(_TOKEN.finditer(text), kinds, strict=True):
            if token.end() > at_most:
                end = min(end, token.start())
                break
            if isinstance(value, str):
                found.append((token, value, kind))
        self._remember(value for _, value, kind in found if kind >= Kind.TAG)
        pieces: list[str] = []
        shown_from = 0
        for token, value, kind in found:
            if (masked := self._value(value, kind)) != value:
                pieces += text[shown_from : token.start()], json.dumps(masked, ensure_ascii=False)
                shown_from = token.end()
        return "".join(pieces) + text[shown_from:end]

    def _value(self, value: str, kind: Kind) -> str:
        if value.lower() in _SWITCHES:
            return value
        if kind == Kind.SECRET:
            return MASK
        if kind == Kind.TAG:
            return self._masker.tag(value)
        if (kind == Kind.SIGNED and len(value) >= _SHORTEST_SIGNED) or value.startswith("OCMF|"):
            return self._masker.short_form("signed", value)
        if value.lstrip().startswith(("{", "[")):
            return self._json(value, len(value))
        if kind == Kind.ADDRESS or re.match(r"\s*\w+://", value):
            return self._text(mask_address(value))
        for name in _NAMED.finditer(value):
            if kind_of(name[1]) >= Kind.SIGNED:
                return self._text(value[: name.end()]) + MASK
        return self._text(value)

    def _text(self, text: str) -> str:
        return self._masker.text(self._seen.mask(text))

    def _remember(self, values: Iterable[str]) -> None:
        new = [
            value
            for value in values
            if len(value) in _REMEMBERED_LENGTHS and value not in self._recent
        ][-_REMEMBERED:]
        self._recent.update(dict.fromkeys(new))
        if len(self._recent) > 2 * _REMEMBERED:
            self._recent = dict.fromkeys(list(self._recent)[-_REMEMBERED:])
            self._seen = KnownSecrets(self._recent)
        else:
            self._seen.add(new)
