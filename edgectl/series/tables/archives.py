"""Opens a ZIP archive and unpacks its table, counting bytes instead of trusting stated sizes."""

import io
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from edgectl.errors import InputError
from edgectl.text import MAX_FILE_BYTES, MEGABYTE, listed, quoted

MAX_MEMBERS = 10_000

_ENTRY_MARK = b"PK\x01\x02"
_IS_ENCRYPTED = 0x1
_DAMAGE = (
    BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    OSError,
    ValueError,
    OverflowError,
)
_NO_TABLE = re.compile(
    r"(?i)/$|(?:^|/)(?:__MACOSX/|\.(?!\.?/)|~\$|thumbs\.db|desktop\.ini)"
    r"|(?:^|/)(?:read.?me|lies.?mich|lees.?mij|lisez.?moi|licen[cs]e|copying|notice)[^/]*$"
    r"|\.(?:pdf|html?|md|rtf|docx?|png|jpe?g|gif|svg|css|js|xslt?|xsd)$"
)
# Members by which a document that is a ZIP archive inside is known.
_DOCUMENTS = {
    "mimetype": "an OpenDocument file (.ods)",
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "Index/Document.iwa": "a Numbers document",
    "word/document.xml": "a Word document",
}


def open_archive(data: bytes, source: Path | str) -> ZipFile:
    if data.count(_ENTRY_MARK) > MAX_MEMBERS:
        cause = f"it holds more than {MAX_MEMBERS:,} files"
        raise InputError(source, "", cause, "Unpack the one that you need")
    try:
        archive = ZipFile(io.BytesIO(data))
    except _DAMAGE:
        raise _damaged(source) from None
    for name in _DOCUMENTS.keys() & archive.namelist():
        raise InputError(source, "", f"this is {_DOCUMENTS[name]}", "Save it as XLSX or CSV")
    return archive


def is_workbook(archive: ZipFile) -> bool:
    return "[Content_Types].xml" in archive.namelist()


def table_member(archive: ZipFile, source: Path | str, member: str | None) -> ZipInfo:
    """The file that `member` names, with or without its folders, or else the only table."""
    files = archive.infolist()
    tables = [each for each in files if not _NO_TABLE.search(each.filename)]
    found = tables
    if member:
        found = [each for each in files if each.filename == member] or [
            each for each in tables if f"/{each.filename}".lower().endswith(f"/{member}".lower())
        ]
    if len(found) == 1:
        return found[0]
    if not tables:
        cause = f"it holds no table, only {listed(archive.namelist())}" if files else "it is empty"
        raise InputError(source, "", cause, "Check what was downloaded")
    cause = "it holds several files" if found else f"it holds no file {quoted(member)}"
    names = ", ".join(quoted(each.filename, 200) for each in (found or tables)[:24])
    raise InputError(source, "", cause, f"Set member to one of {names}")


def unpack(archive: ZipFile, member: ZipInfo, source: Path | str) -> bytes:
    return b"".join(
        piece for _, piece in unpacked_pieces(archive, [member], source, MAX_FILE_BYTES)
    )


def unpacked_pieces(
    archive: ZipFile, members: list[ZipInfo], source: Path | str, max_bytes: int
) -> Iterator[tuple[ZipInfo, bytes]]:
    """The members' content, which is refused as soon as it is more than `max_bytes` in all."""
    size = 0
    for member in members:
        if member.flag_bits & _IS_ENCRYPTED:
            raise InputError(source, "", "it is protected by a password", "Unpack it yourself")
        # Python unpacks the other methods without a bound on a single piece.
        if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            cause = "it is packed by another method than the usual Deflate"
            raise InputError(source, "", cause, "Unpack it yourself")
        try:
            with archive.open(member) as file:
                while piece := file.read(MEGABYTE):
                    if (size := size + len(piece)) > max_bytes:
                        cause = (
                            f"unpacked, it is larger than the limit of {max_bytes // MEGABYTE} MB"
                        )
                        raise InputError(source, "", cause, "Export a shorter span")
                    yield member, piece
        except _DAMAGE:
            raise _damaged(source) from None


def _damaged(source: Path | str) -> InputError:
    cause = "this ZIP archive or workbook is damaged or cut short"
    return InputError(source, "", cause, "Download or save it again")
