import pytest

from edgectl.masking.records import RecordMasker
from edgectl.masking.text import Masker


@pytest.fixture
def masker():
    masker = Masker()
    masker.add_secrets(["hunter2-hunter3", "hunter3-and-more", "ab"])
    return masker


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("İ sent HUNTER2-hunter3.", "İ sent ***."),
        ("hunter2-hunter3-and-more!", "***!"),
        ("cut to 'hunter2-h…'", "cut to '***…'"),
        ("ab is about", "*** is about"),
        ("from https://example.org/p?token=1: refused", "from https://example.org/***: refused"),
        ("'ftp://me:p/w@example.org/up' failed", "'ftp://***' failed"),
        ("'me:pw@broker:1883' is not an address", "'***@broker:1883' is not an address"),
        ("Authorization: Bearer 0123456789abcdef", "Authorization: Bearer ***"),
        ("a\n-----BEGIN PRIVATE KEY-----\nMII\n-----END PRIVATE KEY-----\nb", "a\n***\nb"),
    ],
)
def test_secrets_in_prose_are_masked(masker, text, shown):
    assert masker.text(text) == shown


@pytest.mark.parametrize(
    "text",
    [
        "depot is ready: OCPP on port 9000, http://127.0.0.1:8080/",
        "battery: reading unit 1 at rtu:///dev/ttyUSB0?baud=9600&parity=N",
        "unit 1 at rtu+tcp://[::1]:502 does not answer",
        "CP1: its password is wrong, says the hunter2 of the back end",
    ],
)
def test_other_text_stays(masker, text):
    assert masker.text(text) == text


def test_tags_in_records_get_their_short_form(masker):
    def record(tag, listed):
        return {
            "tags": [{"id": tag, "blocked": True}],
            "refused_tags": [{"tag": tag, "charger": "CP1"}],
            "chargers": [{"id": "CP1", "auto_start_tag": tag}],
            "message": f"{listed} has left",
        }

    records, short = RecordMasker(masker, ["cafe0001"]), masker.tag("04A1")
    assert records.mask(record("04A1", "CAFE0001")) == record(short, masker.tag("cafe0001"))
    assert records.text("CP1: the tag '04A1' is refused") == f"CP1: the tag {short} is refused"
