"""Patches of a station file: what is written, what is shown, and what is refused."""

import re
import stat
import subprocess
import sys
import tomllib
from pathlib import Path
from unittest import mock

import pytest
import tomlkit
from hypothesis import given, settings
from hypothesis import strategies as st

from edgectl.settings.editing.draft import draft_of_patch, values_of
from edgectl.settings.editing.file import KEPT_VERSIONS, EditableFile
from edgectl.settings.editing.values import Difference, shown
from edgectl.settings.station import StationSettings
from edgectl.settings.values import Invalid
from tests.support import ROOT

PATH = Path("station.toml")
SECTIONS = """\
# The depot
id = "depot"  # short

# Ask the grid operator first
[grid]
limit_kw = 50  # by contract
# fuse_a = 63

# By the gate
[[chargers]]
id = "CP1"
max_kw = 11

# In the yard
[[chargers]]
id = "CP2"
max_kw = 11

# Until May
[prices]
fixed_per_mwh = 120

# The end
"""
DOTTED = """\
# The depot
grid.limit_kw = 50  # by contract
id = "depot"
grid.phases = 3
prices = { fixed_per_mwh = 120 }  # until May
chargers = [
  { id = "CP1", max_kw = 11 },
  { id = "CP2", max_kw = 11 },
]
"""
SLOPPY = """\
ID = “depot”\r
[Chargers]  # just one\r
Id = "CP1"\r
Max-KW = 7,4\r
[GRID]\r
"limit kw" = 50\r
"""
SCATTERED = """\
id = "depot"
[[chargers]]
id = "CP1"
max_kw = 11
[chargers.wish]
ready_by = 07:00:00
[grid.meter]
modbus = "tcp://127.0.0.1:5023"
[[chargers]]
id = "CP2"
max_kw = 11
[prices]
fixed_per_mwh = 120
# Given late
[grid]
limit_kw = 50
fallback_kw = 30
"""
LAYOUTS = [SECTIONS, DOTTED, SLOPPY, SCATTERED, (ROOT / "config/station.toml").read_text()]
SECRETS = """\
id = "depot"
grid.limit_kw = 50
chargers = [{ id = "CP1", max_kw = 11, password = "hunter22" }]
prices = { feed = "entsoe", area = "NL", token = "hunter23" }
web.token = "hunter24hunter24"
ocpp.upstream.url = "wss://back.example.org"
"""


def change(text, patch):
    return draft_of_patch(text.encode(), patch, PATH)


def test_a_change_touches_only_its_own_lines():
    patch = {"grid": {"limit_kw": 40, "phases": 3}, "timezone": "Europe/Berlin"}
    patch |= {"chargers": {"CP3": {"max_kw": 22}}, "tariff": {"tax_percent": 21}}
    written = change(SECTIONS, patch).data.decode()
    assert "# In the yard\n" in change(written, {"chargers": {"CP2": None}}).data.decode()
    assert written == (
        SECTIONS.replace("# short\n", '# short\ntimezone = "Europe/Berlin"\n')
        .replace("limit_kw = 50", "limit_kw = 40")
        .replace("# fuse_a = 63\n", "# fuse_a = 63\nphases = 3\n")
        .replace("# Until May", '[[chargers]]\nid = "CP3"\nmax_kw = 22\n\n# Until May')
        .replace("= 120\n", "= 120\n\n[tariff]\ntax_percent = 21\n")
    )


NAMES = st.text(st.characters(codec="utf-8"), max_size=20) | st.sampled_from(
    ['a"\n[[chargers]]\n# b', "=1+1", "'''", '"""', "\\", " #\ue0000", "<b>\r\x00\x1b\x7f\u2028"]
)
METER = {"modbus": "tcp://127.0.0.1:5023"}
STEPS = st.one_of(
    st.builds(
        lambda table, entry, name: {table: {entry: {"name": name} | KEYS[table]}},
        st.sampled_from(["chargers", "tags"]),
        st.sampled_from(["CP1", "CP2", "7"]),
        NAMES,
    ),
    st.sampled_from(
        [
            *({table: {name: None}} for table in ("chargers", "tags") for name in ("CP1", "CP2")),
            {"chargers": {"CP1": {"wish": {"ready_by": "08:00"}}}},
            {"chargers": {"CP1": {"wish": None}}},
            {"grid": {"meter": METER, "fallback_kw": 26}},
            {"grid": {"meter": None}},
            {"prices": None},
            {"prices": {"fixed_per_mwh": None, "feed": "awattar", "area": "AT"}},
            {"tariff": {"periods": {"0": {"fee_per_mwh": 5, "days": ["sat", "sun"]}}}},
            {"tariff": {"periods": {"1": {"fee_per_mwh": 7}}}},
            {"tariff": {"periods": {"0": None}}},
            {"latitude": 52.1},
            {"web": {"currency": "EUR"}},
        ]
    ),
)
KEYS = {"chargers": {"max_kw": 11}, "tags": {}}


@settings(max_examples=120)
@given(st.sampled_from(LAYOUTS), st.lists(STEPS, max_size=6))
def test_any_valid_patch_can_be_written_to_any_layout(text, patches):
    """A text that reads back wrongly raises `InputError`."""
    headings = re.findall(r"(?m)(?<=\n\n)# .*|\A# .*", text)
    for patch in patches:
        try:
            draft = change(text, patch)
        except Invalid:
            continue
        text = draft.data.decode()
        for table, entries in patch.items():
            for entry in getattr(draft.settings, table) if table in KEYS else ():
                assert entry.name == (entries.get(entry.id) or {}).get("name", entry.name)
    assert all(heading in text for heading in headings)


def test_comments_stay_with_their_entries_when_one_goes_and_another_comes():
    written = change(SECTIONS, {"chargers": {"CP1": None, "CP3": {"max_kw": 11}}}).data.decode()
    assert '# In the yard\n[[chargers]]\nid = "CP2"' in written


def test_a_loosely_typed_file_keeps_its_spelling_and_line_ends():
    written = change(SLOPPY, {"chargers": {"CP1": {"max_kw": 11}}}).data
    assert b"Max-KW = 11\r\n" in written
    assert tomllib.loads(written.decode())["ID"] == "depot"


def test_a_change_lists_what_it_changes():
    patch = {"grid": {"limit_kw": 40}, "chargers": {"CP1": None, "CP2": {"password": "hunter22"}}}
    draft = change(SECTIONS, patch)
    assert draft.has_new_secret
    assert draft.differences == [
        Difference("grid.limit_kw", 50, 40),
        Difference("chargers.CP2.password", None, True),
        Difference("chargers.CP1.id", "CP1", None),
        Difference("chargers.CP1.max_kw", 11, None),
    ]


@pytest.mark.parametrize(
    "guess",
    [
        lambda word: {"chargers": {"CP1": {"password": f"{word}22"}}},
        lambda word: {"prices": {"token": f"{word}23"}},
        lambda word: {"prices": {"url": f"https://h/p?key={word}27", "token": "new"}},
    ],
)
def test_a_preview_does_not_tell_a_right_guess_from_a_wrong_one(guess):
    text = SECRETS.replace('area = "NL"', 'area = "NL", url = "https://h/p?key=hunter27"')
    right, wrong = (change(text, guess(word)).differences for word in ("hunter", "farmer"))
    assert right == wrong != []


def test_a_url_with_a_login_makes_the_file_private():
    patch = {"prices": {"fixed_per_mwh": None, "url": "https://u:p@h/"}}
    assert change(SECTIONS, patch).has_new_secret


def test_one_of_two_equal_entries_can_be_added_and_removed():
    fee = {"fee_per_mwh": 5}
    one = change(SECTIONS, {"tariff": {"periods": {"0": fee}}}).data.decode()
    two = change(one, {"tariff": {"periods": {"1": fee}}})
    assert two.differences == [Difference("tariff.periods.1.fee_per_mwh", None, 5)]
    back = change(two.data.decode(), {"tariff": {"periods": {"0": None}}})
    assert (len(back.differences), back.data.decode()) == (1, one)


@settings(max_examples=25)
@given(
    st.dictionaries(st.integers(0, 11).map(str), st.sampled_from([{"name": "x"}, None])),
    st.sets(st.integers(0, 9), max_size=2),
)
def test_leaving_out_unchanged_entries_changes_nothing_that_is_written(tags, with_wish):
    wish = '[tags.wish]\nready_by = "07:00"\n'
    text = SECTIONS + "".join(
        f"\n# Of {n}\n[[tags]]  # {n}\nid = {n}\n{wish * (n in with_wish)}" for n in range(10)
    )
    patch = {"tags": {name: each for name, each in tags.items() if each or int(name) < 10}}
    written = change(text, patch).data
    with mock.patch("edgectl.settings.editing.abridge._unchanged_runs", return_value=[]):
        assert change(text, patch).data == written


def test_only_the_entries_that_change_are_parsed_for_rewriting():
    text = SECTIONS + "".join(f'[[tags]]\nid = "{n}"\n' for n in range(200))
    with mock.patch("tomlkit.parse", wraps=tomlkit.parse) as parse:
        assert len(change(text, {"tags": {"100": None}}).settings.tags) == 199
    assert parse.call_args.args[0].count("[[tags]]") == 3


def test_no_secret_is_shown():
    text = SECRETS + 'pasword = "hunter25"\n'
    text = text.replace('area = "NL"', 'area = "NL", url = "https://u:hunter26@h/p?key=hunter27"')
    values = shown(values_of(text.encode(), PATH), StationSettings)
    assert "hunter" not in str(values)
    assert values["chargers"][0]["password"] is True
    assert values["prices"]["url"] == "https://…@h/p?…"


@pytest.mark.parametrize(
    ("patch", "message"),
    [
        ({"web": {"editing": True}}, "web.editing: this cannot be changed from here"),
        ({"WEB": None}, "web: this cannot be changed from here"),
        ({"ocpp": None}, "ocpp: this cannot be changed from here"),
        ({"ocpp": {"upstream": {"url": "ws://h"}}}, "ocpp.upstream: this cannot be changed"),
        ({"State-Dir": "/tmp"}, "state_dir: this cannot be changed from here"),
        ({"prices": {"file": "/etc/passwd"}}, "prices.file: a path on the gateway"),
        ({"grid": {"meter": {"profile": "../x.toml"}}}, "grid.meter.profile: a path"),
        ({"prices": {"token": {"file": "/etc/passwd"}}}, "prices.token: a secret can be given"),
        ({"prices": {"token": True}}, "prices.token: a secret can be given"),
        ({"prices": {"url": "https://h"}}, "prices.token: a saved secret is not sent to another"),
        ({"chargers": []}, "chargers: a list cannot be replaced"),
        ({"chargers": {"CP9": None}}, "chargers: there is no entry 'CP9'"),
        ({"chargers": {"CP2": {"max_kv": 1}}}, "chargers[1].max_kv: this key is unknown"),
        ({"grid": {"limit_kw": [[1]]}}, "grid.limit_kw: no list or table belongs"),
        ({"grid": 5}, "grid: a table is needed"),
        ({"grid": {"limit_kw": [None]}}, "grid.limit_kw: a list is not a number"),
    ],
)
def test_a_refusal_names_its_key_and_cause(patch, message):
    with pytest.raises(Invalid) as refusal:
        change(SECRETS, patch)
    assert str(refusal.value).startswith(message)


def test_a_save_follows_a_link_and_keeps_the_mode_until_there_is_a_secret(tmp_path):
    real, link = tmp_path / "real.toml", tmp_path / "station.toml"
    real.write_bytes(b"0")
    real.chmod(0o644)
    link.symlink_to(real)
    file = EditableFile(link, tmp_path / "state")
    for old, new, is_private, mode in ((b"0", b"1", False, 0o644), (b"1", b"2", True, 0o600)):
        file.save(old, new, is_private=is_private)
        assert (real.read_bytes(), stat.S_IMODE(real.stat().st_mode)) == (new, mode)
    assert link.is_symlink()


def test_saves_are_undone_in_turn_as_far_as_they_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    file, versions = EditableFile(tmp_path / "a.toml", tmp_path), [None]
    for number in range(KEPT_VERSIONS + 5):
        versions.append(b"%d" % (number % 3))
        file.save(*versions[-2:], is_private=False)
    assert file.before(b"edited by hand") is None
    for _ in range(KEPT_VERSIONS):
        present = versions.pop()
        file.restore(present, file.before(present))
        assert file.read() == versions[-1]
    assert file.before(versions[-1]) is None


KILLED_SAVES = """
import os, signal, sys
from pathlib import Path
from edgectl.settings.editing.file import EditableFile

OLD, NEW = b"old\\n" * 50_000, b"new\\n" * 50_000
for step in range(1000):
    folder = Path(sys.argv[1], str(step))
    folder.mkdir()
    file = EditableFile(folder / "station.toml", folder)
    file.path.write_bytes(OLD)
    if not os.fork():
        def count(frame, event, call):
            global step
            if event == "c_return" and call.__name__ in ("open", "write", "fsync", "replace"):
                step -= 1
                if step < 0:
                    os.kill(os.getpid(), signal.SIGKILL)
        sys.setprofile(count)
        file.save(OLD, NEW, is_private=False)
        os._exit(0)
    was_killed = os.wait()[1]
    print({OLD: "old", NEW: "new"}.get(file.read(), "torn"), file.before(file.read()) == OLD)
    file.save(file.read(), b"later", is_private=False)
    if not was_killed:
        break
"""


def test_a_kill_at_any_step_of_a_save_leaves_the_old_file_or_the_new(tmp_path):
    command = [sys.executable, "-u", "-c", KILLED_SAVES, tmp_path]
    outcomes = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    lines = outcomes.stdout.splitlines()
    assert len(lines) > 10
    assert set(lines) == {"old False", "new True"}
