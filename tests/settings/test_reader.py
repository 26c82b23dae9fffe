from contextlib import suppress
from datetime import UTC, datetime, time
from pathlib import Path
from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgectl.errors import InputError
from edgectl.settings.files import WindFile
from edgectl.settings.prices import PriceSettings
from edgectl.settings.reader import read_settings
from edgectl.settings.values import Address, Identifier, Positive, Secret, Table, Zone


class Grid(Table):
    limit_kw: Positive
    exports: bool = False


class Outlet(Table):
    id: Identifier
    count: int = 1
    current: Literal["ac", "dc"] = "ac"


class Site(Table):
    start: datetime | None = None
    opens: time | None = None
    timezone: Zone | None = None
    listen: Address | None = None
    password: Secret | None = None
    wind: Path | WindFile | None = None
    grid: Grid
    outlets: tuple[Outlet, ...] = ()
    prices: PriceSettings = PriceSettings()


CLEAN = """start = 2024-03-13T00:00:00Z
opens = "13:00"
timezone = "Europe/Oslo"
wind = "data/wind.csv"

[grid]
limit_kw = 7.4  # Größe
exports = true

[[outlets]]
id = "A"
current = "dc"

[[outlets]]
id = "B"
count = 2
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "site.toml").write_bytes(text.encode(encoding))
        return read_settings(tmp_path / "site.toml", Site, **options)

    return read


def test_values_take_their_types_and_paths_start_at_the_file(read, tmp_path):
    site = read(CLEAN)
    assert (site.start, site.opens) == (datetime(2024, 3, 13, tzinfo=UTC), time(13))
    assert (site.grid, site.wind) == (Grid(limit_kw=7.4, exports=True), tmp_path / "data/wind.csv")
    assert site.outlets == (Outlet(id="A", current="dc"), Outlet(id="B", count=2))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_reads_like_the_clean_file(read, encoding):
    assert read(CLEAN.replace("\n", "\r\n"), encoding) == read(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        *(("limit_kw", typed) for typed in ("LIMIT_KW", "Limit-kW", "\xa0limit_kw\xa0")),
        *(("7.4", typed) for typed in ("7,4", '"7,4"', '"7.4"', "7.4;")),
        *(("true", typed) for typed in ("True", "TRUE", '"yes"')),
        *(('"13:00"', typed) for typed in ("13:00", "13:00:00", '"1:00 PM"', '"13.00"')),
        *(('"dc"', typed) for typed in ('"DC"', "“dc”", "'dc'")),
        ("2024-03-13T00:00:00Z", "13.03.2024 00:00 UTC"),
        ("2024-03-13T00:00:00Z", '"3/13/2024 1:00 AM +01:00"'),
        ("[grid]", "[Grid]"),
        ("Europe/Oslo", "europe/oslo"),
        ('"data/wind.csv"', r"'data\wind.csv'"),
    ],
)
def test_a_slip_with_one_meaning_reads_like_the_clean_file(read, clean, typed):
    assert read(CLEAN.replace(clean, typed)) == read(CLEAN)


def test_a_mended_line_is_pointed_out(read, caplog):
    read(CLEAN.replace("7.4", "7,4"))
    assert "site.toml, line 7: this is not strictly TOML" in caplog.text


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        (
            "limit_kw",
            "limt_kw",
            "line 7, grid.limt_kw: this key is unknown. Did you mean 'limit_kw'",
        ),
        ("[grid]", "", r"line 7, limit_kw: .*Move it under \[grid\]"),
        ("limit_kw = 7.4", "", "line 6, grid.limit_kw: this key is missing"),
        ("7.4", "-1", "line 7.*out of range. Give a number that is above 0"),
        ("7.4", "nan", "line 7.*out of all range"),
        ("7.4", "true", "line 7.*true is not a number"),
        ("7.4", "1,234", "line 7: the comma is ambiguous"),
        ("7.4", '"1,234"', "line 7.*ambiguous"),
        ("7.4", "7.4 kW", "line 7: a unit follows the number"),
        ("7.4", "", "line 7: the key has no value"),
        ("count = 2", "count = 2.5", r"line 16, outlets\[1\].count.*whole number"),
        ("count = 2", "count = 2\ncount = 3", "line 17: .*given twice"),
        ("count = 2", "count = 2\nCOUNT = 3", "given twice"),
        ("count = 2", "count: 2", "line 16: a colon"),
        ('"B"', "B", "line 15: text stands without quotes"),
        ('"B"', '"B', "line 15: a quotation mark is never closed"),
        ('"B"', '"../B"', "line 15.*not allowed here"),
        ('"dc"', '"cd"', "line 12.*Use one of 'ac', 'dc'"),
        ("[grid]", "[grid", "line 6: the bracket is never closed"),
        ("start =", "My site\nstart =", "line 1: .*put # first"),
        ("data/wind", r"C:\data\wind", "line 4: a backslash"),
        ("Europe/Oslo", "Oslo", 'line 3.*such as "Europe/Oslo"'),
        ("2024-03-13T00:00:00Z", "01/02/2024", "line 1.*day or the month"),
        ("opens =", 'listen = "9000"\nopens =', "line 2.*host:port"),
        ('"data/wind.csv"', '{ file = "w", hub_height_m = 30 }', "line 4.*Add power_curve"),
        ("7.4", "[" * 5000, "nested too deeply"),
        ("limit_kw", "a." * 5000 + "b", "line 7: the key has more than 16 parts"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_names_file_place_cause_and_remedy(read, clean, typed, message):
    with pytest.raises(InputError, match=f"site.toml.*{message}"):
        read(CLEAN.replace(clean, typed))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('fixed_per_mwh = 1\nfile = "p"', "already come from fixed_per_mwh"),
        ('feed = "entsoe"\narea = "NL"', "prices.token: the entsoe feed needs this key"),
        ('feed = "entsoe"\narea = "Mars"\ntoken = "t"', "no such area.*'NL'"),
        ('feed = "octopus"\narea = "I"\nproduct = "A"', "no such area"),
        ('url = "prices.csv"', "not a web address"),
        ('url = "http://prices.example"\ntoken = "t"', "unencrypted"),
    ],
)
def test_a_source_of_prices_is_checked_before_it_is_used(read, table, message):
    with pytest.raises(InputError, match=message):
        read(f"{CLEAN}[prices]\n{table}")


def test_a_secret_comes_from_text_a_file_or_a_credential(read, tmp_path, monkeypatch):
    (tmp_path / "key").write_text("hunter2\n")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    for source in ('"hunter2"', '{ file = "key" }', '{ credential = "key" }'):
        site = read(f"password = {source}\n{CLEAN}")
        assert site.password.reveal() == "hunter2"
        assert "hunter2" not in repr(site)
        assert site.password.file == (tmp_path / "key" if "file" in source else None)


def test_a_credential_comes_with_its_folder_or_needs_a_restart(read, tmp_path, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    text = f'password = {{ credential = "key" }}\n{CLEAN}'
    with pytest.raises(InputError, match=r"has not passed the credential 'key'.*restart"):
        read(text)
    (tmp_path / "edgectl_key").write_text("hunter2\n")
    assert read(text).password.reveal() == "hunter2"


def test_a_credential_is_needed_only_by_the_service(read, monkeypatch, tmp_path):
    monkeypatch.delenv("CREDENTIALS_DIRECTORY", raising=False)
    text = f'password = {{ credential = "key" }}\n{CLEAN}'
    assert read(text, need_secrets=False).password.credential == "key"
    with pytest.raises(InputError, match="LoadCredential=key"):
        read(text)
    (tmp_path / "credentials").mkdir()
    (tmp_path / "credentials/key").write_text("hunter2\n")
    assert read(text).password.reveal() == "hunter2"


@pytest.mark.parametrize(
    "line", ["password = hunter2", 'pasword = "hunter2"', 'password = ["hunter2"]']
)
def test_no_message_shows_a_secret(read, line):
    with pytest.raises(InputError) as caught:
        read(f"{line}\n{CLEAN}")
    assert "hunter2" not in str(caught.value)


@given(st.integers(0, len(CLEAN)), st.integers(0, 8), st.text("[]{}=,.\"'\n 1-e\\“", max_size=4))
def test_a_mangled_file_gives_sound_settings_or_a_message(tmp_path_factory, at, cut, put):
    path = tmp_path_factory.getbasetemp() / "mangled.toml"
    path.write_text(CLEAN[:at] + put + CLEAN[at + cut :], encoding="utf-8")
    with suppress(InputError):
        assert read_settings(path, Site).grid.limit_kw > 0
