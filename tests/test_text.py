import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgectl.errors import InputError
from edgectl.text import decode, nearest, quoted, read_text, spreadsheet_safe, words

TEXT = "Zeit;Preis [€/MWh]\nÖsterreich;1,5\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_text(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding), "f") == TEXT


def test_a_stray_byte_leaves_the_rest_of_utf_8_alone():
    assert decode("€ Vödü ".encode() + "ë".encode("cp1252"), "f") == "€ Vödü ë"


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"PK\x03\x04", "spreadsheet"), (b"%PDF-1", "PDF"), (b"abcdefgh\0ijk", "not text")],
)
def test_what_is_not_text_is_named(data, cause):
    with pytest.raises(InputError, match=cause):
        decode(data, "f")


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "prices.csv").touch()
    with pytest.raises(InputError, match=r"no such file.*'prices.csv'"):
        read_text(tmp_path / "price.csv")


def test_a_folder_and_an_oversized_file_are_refused(tmp_path):
    (tmp_path / "big").write_text("x" * 11)
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(tmp_path / "big", max_bytes=10)


@given(st.text())
def test_quoted_text_is_printable_and_short(text):
    assert quoted(text * 50).isprintable()
    assert len(quoted(text * 50)) < 700


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("SpotPriceEUR [€/MWh]", "spot price eur € mwh"),
        ("energy_kWh", "energy kwh"),
        ("kWhDelivered", "kwh delivered"),
        ("powerkW", "power kw"),
        ("øre/kWh", "ore kwh"),
        ("Dänemark 1", "danemark 1"),
    ],
)
def test_names_become_plain_words(name, expected):
    assert words(name) == expected


def test_nearest_finds_slips_but_not_strangers():
    assert nearest("Limit_KW", ["limit_kw", "id"]) == "limit_kw"
    assert nearest("colour", ["limit_kw", "id"]) is None


@pytest.mark.parametrize(
    ("text", "safe"), [("s1", "s1"), ("-1.5", "-1.5"), ("=A1", "'=A1"), ("a;@b", "a;'@b")]
)
def test_a_cell_never_starts_a_formula(text, safe):
    assert spreadsheet_safe(text) == safe


def test_a_unit_that_was_split_into_words_keeps_its_prefix():
    names = ["Power In K W", "Energy M Wh", "Mast 10 m W"]
    assert [words(name) for name in names] == ["power in kw", "energy mwh", "mast 10 m w"]
