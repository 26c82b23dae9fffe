import pytest
from click.testing import CliRunner

from edgectl.cli import main
from edgectl.errors import InputError
from edgectl.settings.feeder import load_feeder, load_service
from tests.support import ROOT

EXAMPLE = (ROOT / "config" / "feeder.toml").read_text()
LOCAL = '"nats://127.0.0.1:4222"'


@pytest.fixture
def edited(tmp_path):
    def write(old, new):
        assert old in EXAMPLE
        (tmp_path / "feeder.toml").write_text(EXAMPLE.replace(old, new, 1))
        return tmp_path / "feeder.toml"

    return write


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("fallback_kw = 9", "fallback_kw = 22", "below 'line-a' add up to 31 kW.*leaves 30 kW"),
        ("fallback_kw = 9", "fallback_kw = 45", "more than the connection"),
        ('node = "line-a"', 'node = "line_a"', "Did you mean 'line-a'"),
        ('id = "transformer"', 'id = "transformer"\nparent = "line-a"', "loop"),
        ('id = "campus"', 'id = "office"', "'office' is taken"),
        ('id = "campus"', 'id = "line-a"', "a station's id too"),
        ('id = "campus"', 'id = "a.*"', "letters"),
        ("max_load_kw = 170", "", "max_load_kw.*missing"),
        (LOCAL, '"nats://nats.example:4222"', "unprotected"),
        (LOCAL, '"http://127.0.0.1"', "not a NATS server"),
        (LOCAL, f'{LOCAL}, "nats://127.0.0.1"', "listed twice"),
    ],
)
def test_a_wrong_feeder_file_is_refused_with_its_line(edited, old, new, words):
    with pytest.raises(InputError, match=rf"feeder\.toml, .*{words}"):
        load_feeder(edited(old, new))


def test_credentials_in_an_address_are_refused_without_being_shown(edited):
    with pytest.raises(InputError, match="holds credentials") as refusal:
        load_feeder(edited(LOCAL, '"tls://me:hunter2@nats.example"'))
    assert "hunter2" not in str(refusal.value)


def test_a_service_needs_only_its_own_secrets(edited):
    path = edited(
        '# login = { password = { file = "director', 'login = { password = { file = "gone'
    )
    assert load_service(path, "coordinator").state_dir == path.parent / "state"
    with pytest.raises(InputError, match="gone"):
        load_service(path, "director")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["coordinator", "--node", "line"], "Did you mean 'line-a'"),
        (["coordinator"], "no way to reach stations"),
        (["director"], "no way to reach stations"),
    ],
)
def test_a_service_that_cannot_start_exits_2(edited, monkeypatch, arguments, words):
    monkeypatch.setattr(f"edgectl.cli.{arguments[0]}.run_service", lambda load, start: load())
    network = f"[network]\nservers = [{LOCAL}]"
    path = edited(network, network if "--node" in arguments else "")
    result = CliRunner().invoke(main, [*arguments, str(path)])
    assert result.exit_code == 2
    assert words in result.stderr
