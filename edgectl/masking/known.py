"""Finds known secrets in a text, in the encodings that programs give them."""

import base64
import json
import re
from collections.abc import Iterable, Iterator
from urllib.parse import quote, quote_plus

MASK = "***"

_INDEXED = 4
"""Secrets are looked up by so many characters, so that a thousand cost no more than one."""
_TELLING = 6
"""So much of a secret that was cut short is masked too."""
_WORD = re.compile(r"\w+")


class KnownSecrets:
    """A set of secrets. Letter case is ignored, and a very short one must stand as a word."""

    def __init__(self, secrets: Iterable[str] = ()) -> None:
        self._by_start: dict[str, tuple[str, ...]] = {}
        self._short: set[str] = set()
        self.add(secrets)

    def add(self, secrets: Iterable[str]) -> None:
        for secret in secrets:
            if len(secret) < _INDEXED:
                self._short.add(_lower(secret))
                continue
            for form in map(_lower, _forms(secret)):
                alike = self._by_start.get(form[:_INDEXED], ())
                if form not in alike:
                    self._by_start[form[:_INDEXED]] = (*alike, form)

    def mask(self, text: str) -> str:
        pieces: list[str] = []
        shown_from = 0
        for start, end in self._spans(_lower(text)) if self._by_start else ():
            if start >= shown_from:
                pieces += text[shown_from:start], MASK
            shown_from = max(shown_from, end)
        text = "".join(pieces) + text[shown_from:]
        if self._short:
            return _WORD.sub(lambda word: MASK if _lower(word[0]) in self._short else word[0], text)
        return text

    def _spans(self, text: str) -> Iterator[tuple[int, int]]:
        for start in range(len(text) - _INDEXED + 1):
            for form in self._by_start.get(text[start : start + _INDEXED], ()):
                found = text[start : start + len(form)]
                uncut = found.partition("…")[0]
                if found == form:
                    yield start, start + len(form)
                elif len(uncut) >= _TELLING and form.startswith(uncut):
                    yield start, start + len(uncut)


def _forms(secret: str) -> set[str]:
    data, escaped = secret.encode(errors="replace"), json.dumps(secret)[1:-1]
    return {
        secret,
        repr(secret)[1:-1],
        escaped,
        escaped.replace("/", "\\/"),
        json.dumps(secret, ensure_ascii=False)[1:-1],
        quote(data, safe=""),
        quote_plus(data),
        data.hex(),
        *_in_base64(data),
    }


def _in_base64(data: bytes) -> Iterator[str]:
    """The characters that `data` alone decides, at each of the three places that it can take."""
    for offset in range(3):
        encoded = base64.b64encode(bytes(offset) + data).decode()
        own = encoded[(8 * offset + 5) // 6 : 8 * (offset + len(data)) // 6]
        if len(own) >= _TELLING:
            yield own


def _lower(text: str) -> str:
    """Lower case of the same length, which that of "İ" is not."""
    return text.replace("İ", "i").lower().replace("ς", "σ")
