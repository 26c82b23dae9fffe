"""What the name of a field, a configuration key or a variable says about its value."""

import re
from enum import IntEnum
from functools import lru_cache

from edgectl.text import words


class Kind(IntEnum):
    """What a value is. Where two apply, the higher hides more."""

    PLAIN = 0
    ADDRESS = 1
    SIGNED = 2
    """A signed meter value, which has the driver's tag inside."""
    TAG = 3
    SECRET = 4


_HARMLESS = re.compile(r"(configuration|unknown|public)key|idtaginfo|idtokeninfo|\w*maxkeys")
_SECRET_PARTS = "passw|passphrase|passcode|pwd|psk|secret|credential|private|bearer|cookie"
_PATTERNS = (
    (Kind.SECRET, _SECRET_PARTS),
    (Kind.TAG, "idtag|idtoken|tagid|rfid|emaid|evccid|customeridentifier|(tag|card|cardid)s?$"),
    (Kind.SECRET, r"token|(key|pin|pass|pw|auth|authorization|login)\d*$|^exire"),
    (Kind.SECRET, r"(apn|vpn|network)(profile|config|settings)\d*$|connectionstring"),
    (Kind.SIGNED, "signedmeterdata|signeddata|ocmf"),
    (Kind.ADDRESS, r"(url|uri|location|endpoint)\d*$"),
)
_SECRET_WORDS = frozenset({"pass", "pw", "key", "keys", "pin", "puk"})


@lru_cache(maxsize=1024)
def _kind_of(name: str) -> Kind:
    parts = words(name).split()
    folded = "".join(parts)
    if _HARMLESS.fullmatch(folded):
        return Kind.PLAIN
    if not _SECRET_WORDS.isdisjoint(parts):
        return Kind.SECRET
    return next((kind for kind, pattern in _PATTERNS if re.search(pattern, folded)), Kind.PLAIN)


def kind_of(name: str) -> Kind:
    """Vendors name their keys as they like, so this errs on the side of hiding."""
    return _kind_of(name[-200:])
