"""Workbooks and ZIP archives, with synthetic data."""

import io
import struct
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from random import Random
from zipfile import ZIP_BZIP2, ZIP_DEFLATED, ZipFile

import openpyxl
import pytest

from edgectl.errors import InputError
from edgectl.series.tables import archives, workbooks
from edgectl.series.tables.documents import parse_sheet
from edgectl.series.tables.sheet import TableChoice

NOON = datetime.fromisoformat("2024-03-01T12:00")
HEAD = ["time (UTC)", "price_per_mwh"]
ROWS = [HEAD, [NOON, 1.234], [NOON + timedelta(hours=1, milliseconds=-3), 987]]
CSV = "time (UTC),price_per_mwh\n2024-03-01 12:00,1.234\n2024-03-01 13:00,987"
PRICES = {"2024-03-01T12:00": 1.234, "2024-03-01T13:00": 987}


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def zipped(members, method=ZIP_DEFLATED):
    with ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def patched(data, offset, form, value):
    """An archive with one field of its first entry in the directory changed."""
    struct.pack_into(form, data := bytearray(data), data.index(b"PK\x01\x02") + offset, value)
    return bytes(data)


FILES = {
    "workbook": lambda: workbook(About=[["Made by", "us"]], Data=[["Prices"], [], *ROWS]),
    "indented": lambda: workbook(Data=[[None, *row] for row in [["Prices"], *ROWS, ["Total", 9]]]),
    "date and time": lambda: workbook(
        Data=[
            ["date", *HEAD],
            [date(2024, 3, 1), time(12), 1.234],
            [date(2024, 3, 1), time(13), 987],
        ]
    ),
    "zip": lambda: zipped({"a/": "", "a/p.csv": CSV, "__MACOSX/a/._p.csv": "x", "README.txt": "x"}),
    "zipped workbook": lambda: zipped({"p.xlsx": workbook(Data=ROWS)}),
}


@pytest.mark.parametrize("name", FILES)
def test_it_reads_like_the_plain_file(prices, name):
    assert prices(FILES[name]()) == PRICES


def test_only_text_cells_can_be_ambiguous_and_no_setting_changes_a_number_cell(prices):
    with pytest.raises(InputError, match=r"row 2.*ambiguous"):
        prices(workbook(Data=[HEAD, [NOON, "1.234"]]))
    with pytest.raises(InputError, match="not a number with ','"):
        prices(workbook(Data=ROWS), decimal="comma")


def test_a_sheet_and_a_member_may_be_named():
    data = zipped({"x/a.xlsx": workbook(One=ROWS[:2], Two=ROWS), "b.csv": CSV})
    assert list(parse_sheet(data, "f", TableChoice(member="a.xlsx", sheet="two")).numbers) == [2, 3]


REFUSED = {
    "Set sheet to one of 'One', 'Two'": lambda: workbook(One=ROWS, Two=ROWS),
    "Set member to one of 'a.csv', 'b.csv'": lambda: zipped({"a.csv": CSV, "b.csv": CSV}),
    "no table, only 'a.pdf'": lambda: zipped({"a.pdf": ""}),
    "within an archive": lambda: zipped({"a.zip": zipped({"a.csv": CSV})}),
    r"f \(a.csv\), line 2": lambda: zipped({"a.csv": CSV.replace("1.2", "1,2")}),
    "OpenDocument": lambda: zipped({"mimetype": "", "content.xml": ""}),
    "old format": lambda: b"\xd0\xcf\x11\xe0" + bytes(99),
    "password. Save": lambda: b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"),
    "password. Unpack": lambda: patched(zipped({"a.csv": CSV}), 8, "<H", 1),
    "another method": lambda: zipped({"a.csv": CSV}, ZIP_BZIP2),
    "cut short": lambda: zipped({"a.csv": CSV})[:-30],
    "no XLSX workbook": lambda: zipped({"[Content_Types].xml": "<a"}),
    "more than 200 columns": lambda: workbook(Data=[[1] * 201]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_read_is_refused_for_its_cause(message):
    with pytest.raises(InputError, match=message):
        parse_sheet(REFUSED[message](), "f")


@pytest.mark.parametrize("name", ["a.csv", "[Content_Types].xml"])
def test_the_unpacked_size_is_limited_whatever_is_declared(monkeypatch, name):
    monkeypatch.setattr(archives, "MAX_FILE_BYTES", 1 << 20)
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 1 << 20)
    data = zipped({name: CSV * 20_000})
    with pytest.raises(InputError, match="larger than the limit of 1 MB"):
        parse_sheet(data, "f")
    with pytest.raises(InputError, match="damaged"):
        parse_sheet(patched(data, 24, "<I", len(CSV)), "f")


def test_a_mangled_archive_gives_the_same_rows_or_a_message():
    random, sound = Random(4), zipped({"a.csv": CSV})
    for _ in range(500):
        data = bytearray(sound)
        data[random.randrange(4, len(data))] = random.randrange(256)
        with suppress(InputError):
            assert list(parse_sheet(bytes(data), "f").columns[1].cells) == ["1.234", "987"]
