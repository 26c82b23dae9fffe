"""Reads text files in any common encoding, and makes untrusted text safe to show."""

import codecs
import io
import re
import stat
import unicodedata
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from pathlib import Path

from edgectl.errors import InputError

MEGABYTE = 1 << 20
MAX_FILE_BYTES = 64 * MEGABYTE

_PIECE_SIZE = 1 << 16

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a ZIP archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a compressed archive",
    b"%PDF": "a PDF document",
}
# Where a cell may begin. A spreadsheet that splits at semicolons takes no notice of our quotes.
_FORMULA = re.compile(r'(^|[;,])(?=[\s"]*[=+\-@＝＋－＠])')


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    return decode(read_bytes(path, max_bytes), path)


def read_bytes(path: Path, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError(path, "", "this is a folder", "Name a file in it")
        with path.open("rb") as file:
            # A single read would reserve memory for the largest file, however small this one is.
            content = io.BytesIO()
            while content.tell() <= max_bytes and (piece := file.read(_PIECE_SIZE)):
                content.write(piece)
            data = content.getvalue()
    except FileNotFoundError:
        raise InputError(path, "", "there is no such file", _missing_file_remedy(path)) from None
    except OSError as error:
        cause = f"the file cannot be read ({error.strerror})"
        raise InputError(path, "", cause, "Check its path, owner and permissions") from error
    if len(data) > max_bytes:
        cause = f"the file is larger than the limit of {max_bytes / MEGABYTE:g} MB"
        raise InputError(path, "", cause, "Check that it is the right file, or shorten it")
    return data


def decode(data: bytes, source: Path | str) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, and make every line end a line feed."""
    return "".join(decoded_pieces(data, source))


def decoded_pieces(data: bytes, source: Path | str) -> Iterator[str]:
    """Decode as `decode` does, a piece at a time: whole, a text may take four times its bytes."""
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(source, "", f"this is {kind}, not text", "Unpack or export it as text")
    encoding = _encoding(data)
    errors = "windows-1252" if encoding == "utf-8" else "strict"
    text = io.TextIOWrapper(io.BytesIO(data), encoding, errors)
    try:
        # A file that was converted with its mark still on has two.
        piece = text.read(_PIECE_SIZE).lstrip("\ufeff")
        while "\0" not in piece:
            if not (following := text.read(_PIECE_SIZE)):
                yield piece.rstrip("\x1a")
                return
            yield piece
            piece = following
    except UnicodeError:
        pass
    cause = "this is not text in UTF-8, UTF-16 or Windows-1252"
    raise InputError(source, "", cause, "Save it as UTF-8")


def quoted(value: object, at_most: int = 60) -> str:
    """Quote untrusted text for a message: short, on one line, without control characters."""
    text = str(value)
    return repr(text if len(text) <= at_most else text[:at_most] + "…")


def printable(text: str) -> str:
    """Escape untrusted text, so that it cannot start a line or steer a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def spreadsheet_safe(text: str) -> str:
    """Escape untrusted text as a CSV cell that no spreadsheet takes for a formula."""
    return text if re.fullmatch(r"[-+]?[0-9.]+", text) else _FORMULA.sub(r"\1'", text)


def listed(names: Iterable[object], at_most: int = 24) -> str:
    """Quote names and join them with commas, up to `at_most` of them."""
    shown = [quoted(name) for name in names]
    return ", ".join(shown[:at_most]) + (", …" if len(shown) > at_most else "")


def counted(count: float, thing: str) -> str:
    return f"{count:g} {thing}{'' if count == 1 else 's'}"


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is most likely a typo for."""
    by_folded = {name.casefold(): name for name in known}
    word = word[:100].casefold()
    close = get_close_matches(word, by_folded, n=1) or [
        name for name in by_folded if len(word) > 2 and (word in name or name in word)
    ]
    return by_folded[close[0]] if close else None


def folded(text: str) -> str:
    """What is the same for texts that differ only in letter case or in their Unicode form."""
    return unicodedata.normalize("NFKC", text).casefold()


def words(name: str) -> str:
    """Split a name into lower-case words: "SpotPriceEUR [€/MWh]" is "spot price eur € mwh"."""
    name = re.sub(r"(?<=[a-z])(?=[kMG]W)|(?<=[kMG]Wh)(?=[A-Z])", " ", name[:200])
    name = re.sub(r"(?<=[a-z])(?<!\b[km])(?<!_[km])(?=[A-Z])", " ", name).casefold()
    letters = unicodedata.normalize("NFKD", name.replace("ø", "o"))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    parts = " ".join(re.findall(r"[^\W_]+|[€$£¢%]", plain))
    # "K W" must not pass for watts. After a number, an m is metres.
    return re.sub(r"\b(k|(?<!\d )m) (wh?)\b", r"\1\2", parts)


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 gives itself away: every other byte of Latin text is zero.
    head = data[:256]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else "utf-8"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """What is not UTF-8 is Windows-1252, byte by byte: a file edited in two programs has both."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error("windows-1252", _as_windows_1252)


def _missing_file_remedy(path: Path) -> str:
    try:
        similar = nearest(path.name, sorted(entry.name for entry in path.parent.iterdir()))
    except OSError:
        similar = None
    return f"Check the path; the nearest name there is {similar!r}" if similar else "Check the path"
