"""`edgectl inspect`, on synthetic files."""

import re
import shlex

import pytest
from click.testing import CliRunner

from edgectl.cli import main
from edgectl.cli.inspect import command
from edgectl.settings.files import DataFile

A, B, C, D, E = (f"2024-03-13T0{hour}:00Z" for hour in range(5))


@pytest.fixture
def inspect(saved):
    return lambda content, *flags: CliRunner().invoke(
        main, ["inspect", str(saved(content)), *flags]
    )


def lines_of(result):
    assert result.exit_code == 0, result.output
    return dict(re.findall(r"(?m)^([A-Z]\w+)  +(.*)", result.stdout))


def test_a_series_is_shown_with_its_reading_its_gaps_and_its_total(inspect):
    result = inspect(f"Ende,Wh\n{A},4000\n{B},2000\n{C},\n{D},1000\n{E},3000")
    shown = lines_of(result)
    assert shown["Roles"] == "time: 'Ende'"
    assert shown["Unit"].startswith("energy in Wh in each period (from the file")
    assert shown["Stamps"] == "each time is the end of its period (from the file)"
    assert shown["Span"] == "2024-03-12T23:00:00+00:00 to 2024-03-13T04:00:00+00:00"
    assert (shown["Step"], shown["Total"]) == ("1 h", "10.000 kWh")
    assert shown["Gaps"] == "1, of 1 h in all, first at 2024-03-13T01:00:00+00:00"
    assert re.search(r"(?s)\n4 \|█{12}[^█]*\n.*\n0 \|█{26}\?{12}█{26}\n", result.stdout)


@pytest.mark.parametrize(
    ("content", "kind", "label", "text"),
    [
        (f"time,ct/kWh\n{A},1\n{B},3", "prices", "Values", "10 to 30 per MWh, mean 20"),
        (f"start,end,kWh\n{A},{B},3\n{B},{C},1\n{C},{D},2", "power", "Total", "6.000 kWh"),
        (f"start,end,kWh\n{A},{D},3\n{B},{C},1", "sessions", "Sessions", "2, at most 2 at once"),
        (f"time,speed km/h\n{A},36", "wind-speed", "Values", "10 to 10 m/s, mean 10"),
        (f"time,GHI W/m2\n{A},0\n{B},9\n{C},1", "irradiance", "Total", "10.000 Wh/m2"),
        (f"time,kW/kWp\n{A},0\n{B},0\n{C},0", "yield", "Total", "0.000 kWh per kW"),
        (f"issued,time,W\n{A},{C},1000\n{B},{C},2000", "forecast", "Values", "1 to 2"),
        ("speed_m_s,power_kw\n3,0\n9,80", "power-curve", "Values", "0 to 80 kW"),
    ],
)
def test_the_kind_of_file_is_found(inspect, content, kind, label, text):
    shown = lines_of(inspect(content))
    assert (shown["Kind"], shown[label]) == (kind, text)


def test_advice_comes_as_flags_that_can_be_pasted(inspect):
    content = f"time,the meter,kW\n{A},it's A,1\n{A},B,2"
    advice = re.search(r"Set (--rows .*?) or", inspect(content).stderr)[1]
    assert lines_of(inspect(content, *shlex.split(advice)))["Values"].startswith("1 to 1 kW")


def test_text_from_the_file_cannot_steer_the_terminal(inspect):
    result = inspect(f"arrival,departure,kWh \x1b[2J,station,\x9b1m\n{A},{B},1,\x1b]0;x\x07,y")
    assert lines_of(result)["Stations"] == r"'\x1b]0;x\x07'"
    assert result.stdout.replace("\n", "").isprintable()


@pytest.mark.parametrize("flags", [("--columns", "when=x"), ("--rows", "x"), ("--timezone", "x")])
def test_a_bad_flag_is_named(inspect, flags):
    result = inspect(f"time,kW\n{A},1", *flags)
    assert (result.exit_code, result.stderr.split(":")[1].strip()) == (2, flags[0])


def test_a_header_alone_is_refused_whatever_its_kind(inspect):
    assert "no rows of data" in inspect("issued,time,kW", "--kind", "forecast").stderr


def test_every_key_of_a_description_is_a_flag():
    assert {each.name for each in command.params} == {*DataFile.__struct_fields__, "kind"}
