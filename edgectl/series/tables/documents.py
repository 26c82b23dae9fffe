"""Parses any data file into a sheet. Its content, not its name, tells the formats apart."""

import re
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from edgectl.errors import InputError
from edgectl.series.tables.delimited import read_delimited
from edgectl.series.tables.entsoe import check_acknowledgement, read_market_document
from edgectl.series.tables.green_button import read_green_button
from edgectl.series.tables.json_tables import read_json
from edgectl.series.tables.sheet import Sheet, TableChoice
from edgectl.series.tables.xml_stream import XmlStream
from edgectl.text import decoded_pieces, printable, quoted, read_bytes

_ANY_TABLE = TableChoice()
_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
# Excel's old format is also the wrapping of a workbook with a password.
_OLD_EXCEL_MARK, _ENCRYPTED = b"\xd0\xcf\x11\xe0", "EncryptedPackage".encode("utf-16-le")
# Retailers leave out the first record, which names the format.
_NEM12 = re.compile(r"100,NEM1[23],|200,.*\n300,\d{8},")


def read_sheet(path: Path, choice: TableChoice = _ANY_TABLE) -> Sheet:
    return parse_sheet(read_bytes(path), path, choice)


def parse_sheet(data: bytes | str, source: Path | str, choice: TableChoice = _ANY_TABLE) -> Sheet:
    # The message is made after the handler has ended, when the memory is free again.
    with suppress(MemoryError):
        return _parse(data.encode() if isinstance(data, str) else data, source, choice)
    raise InputError(source, "", "there is not enough memory to read it", "Shorten it")


def _parse(data: bytes, source: Path | str, choice: TableChoice, is_member: bool = False) -> Sheet:
    if data.startswith(_ZIP_MARKS):
        return _from_archive(data, source, choice, is_member)
    if data.startswith(_OLD_EXCEL_MARK):
        if _ENCRYPTED in data:
            raise InputError(source, "", "it is protected by a password", "Save it without one")
        cause = "this is a workbook in Excel's old format (.xls)"
        raise InputError(source, "", cause, "Save it as XLSX or CSV")
    head = next(decoded_pieces(data, source))[:1000].lstrip()
    if re.match(r"(?i)<!doctype html|<html", head):
        cause = "this is a web page, not data"
        raise InputError(source, "", cause, "Use the address or file that the page links to")
    if head.startswith("<"):
        return _from_xml(XmlStream(data, source), source, choice)
    if re.match(r"\{|\[\s*[\[{\]]", head):
        _check_choice(choice, source, "JSON", "member")
        return read_json(data, source, choice.member)
    if re.match(r'(?:(?:```|//|/\*|#).*\n+)+[\[\s]*\{\s*"', head):
        cause = "this is JSON under a comment or a code fence, which JSON does not allow"
        raise InputError(source, "line 1", cause, "Remove all but the JSON")
    if _NEM12.match(head):
        cause = "this is AEMO's meter data format, NEM12 or NEM13, whose records form no table"
        raise InputError(source, "", cause, "Convert it to CSV with a row for each period")
    _check_choice(choice, source, "CSV", "header_line")
    return read_delimited(data, source, choice.header_line)


def _from_archive(data: bytes, source: Path | str, choice: TableChoice, is_member: bool) -> Sheet:
    # A station seldom needs these, and its memory is short.
    from edgectl.series.tables.archives import is_workbook, open_archive, table_member, unpack
    from edgectl.series.tables.workbooks import read_workbook

    archive = open_archive(data, source)
    if is_workbook(archive):
        _check_choice(choice, source, "a workbook", "sheet", "header_line")
        return read_workbook(data, archive, source, choice)
    if is_member:
        raise InputError(source, "", "this is an archive within an archive", "Unpack the outer one")
    member = table_member(archive, source, choice.member)
    name = f"{source} ({printable(member.filename[-100:])})"
    return _parse(unpack(archive, member, source), name, replace(choice, member=None), True)


def _from_xml(xml: XmlStream, source: Path | str, choice: TableChoice) -> Sheet:
    if xml.root == "feed":
        _check_choice(choice, source, "XML", "member")
        return read_green_button(xml, source, choice.member)
    _check_choice(choice, source, "XML")
    if xml.root == "Publication_MarketDocument":
        return read_market_document(xml, source)
    if xml.root == "Acknowledgement_MarketDocument":
        check_acknowledgement(xml, source)
        return Sheet(source=source, columns=(), numbers=(), format="XML")
    cause = f"this XML ({quoted(xml.root)}) is not an ENTSO-E document of prices, nor Green Button"
    raise InputError(source, "", cause, "Download it as CSV, or ENTSO-E's document of type A44")


def _check_choice(choice: TableChoice, source: Path | str, kind: str, *of_use: str) -> None:
    for key in choice.__struct_fields__:
        if key not in of_use and getattr(choice, key) is not None:
            raise InputError(source, "", f"{key} is set, but this is {kind}", f"Leave out {key}")
