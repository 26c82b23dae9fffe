"""Masks plain data, such as the status or the settings, before it leaves the site."""

import re
from collections.abc import Iterable

from edgectl.masking.names import Kind, kind_of
from edgectl.masking.text import Masker, mask_address

_QUOTED_TAG = re.compile(r"""(?<=\btag )(?:'((?:[^'\\]|\\.)*+)'|"((?:[^"\\]|\\.)*+)")""", re.I)
_WORD = re.compile(r"[\w-]{4,}")


class RecordMasker:
    """Masks secrets, and gives tags their short form.

    A tag is a field named for one, the `id` in a list named for them, quoted text after the word
    "tag", or a word that is one of `tags`.
    """

    def __init__(self, masker: Masker, tags: Iterable[str] = ()) -> None:
        self._masker, self._tags = masker, {tag.casefold() for tag in tags}

    def mask(self, value: object, name: str = "") -> object:
        if isinstance(value, dict):
            lists_tags = kind_of(name) == Kind.TAG
            return {
                key: self.mask(item, name if lists_tags and key == "id" else key)
                for key, item in value.items()
            }
        if isinstance(value, list | tuple):
            return [self.mask(item, name) for item in value]
        if not isinstance(value, str):
            return value
        if kind_of(name) == Kind.TAG:
            return self._masker.tag(value)
        return self.text(mask_address(value) if kind_of(name) == Kind.ADDRESS else value)

    def text(self, text: str) -> str:
        text = _QUOTED_TAG.sub(lambda tag: self._masker.tag(tag[1] or tag[2] or ""), text)
        return _WORD.sub(self._word, self._masker.text(text))

    def _word(self, word: re.Match[str]) -> str:
        return self._masker.tag(word[0]) if word[0].casefold() in self._tags else word[0]
