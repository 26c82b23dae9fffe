"""The table is found among whatever else a CSV, JSON or XML file holds. All data are synthetic."""

import json
from random import Random

import pytest

from edgectl.errors import InputError
from edgectl.series.tables import json_stream, sheet
from edgectl.series.tables.documents import parse_sheet
from edgectl.series.tables.sheet import TableChoice

A, B, C = "2024-03-13T00:00", "2024-03-13T01:00", "2024-03-13T02:00"
BODY = f"{A},1.5\n{B},2\n"
TABLE = {"time": [A, B], "kW": ["1.5", "2"]}
RECORDS = [{"time": A, "kW": 1.5}, {"time": B, "kW": 2}]


def read(content, **choice):
    return parse_sheet(
        content if isinstance(content, str) else json.dumps(content), "f", TableChoice(**choice)
    )


def table(content, **choice):
    return {each.name: list(each.cells) for each in read(content, **choice).columns}


@pytest.mark.parametrize(
    ("content", "facts"),
    [
        (f"lat,lon,timezone\n50.0,5.0,GMT\n\ntime,kW\n{BODY}", {"timezone": "GMT"}),
        (f"lat,lon,zone\n-,-\n50,5,GMT\n\n# time,kW\n,-\n{BODY}", {"zone": "GMT"}),
        (f"meter,from,to\nX1,{A},{B}\ntime,kW\n{BODY}", {"meter": "X1"}),
        (f'Name,T\nAddress,"1 St, Town"\n\ntime,kW\n{BODY}', {"Address": "1 St, Town"}),
        (
            f"Slope:\t30\ntime,kW\n{BODY}\nP: power (W)\n\nA source (c), 2001-2026",
            {"P": "power (W)"},
        ),
        (f"time = date (YYYY)\nkW = mean, net\n\n# time,   kW\n#\n  {BODY}", {"kW": "mean, net"}),
        (
            f'# time in UTC, kW\n# {{"units": {{"time": "UTC"}}}}\ntime,kW\n{BODY}',
            {"units.time": "UTC"},
        ),
        (f"time,kW\n,-\nMeter: 7\n{BODY}", {"Meter": "7"}),
        ({"zone": "GMT", "hourly": TABLE, "flags": []}, {"zone": "GMT"}),
        ({"out": {"hourly": RECORDS}, "meta": {"kW": {"units": "W"}}}, {"meta.kW.units": "W"}),
        ([{"page": 1, "data": RECORDS[:1]}, {"data": RECORDS[1:]}], {"page": "1"}),
    ],
)
def test_the_table_is_found_and_what_stands_around_it_is_kept(caplog, content, facts):
    assert table(content) == TABLE
    assert facts.items() <= read(content).facts.items()
    assert not caplog.text


def test_names_that_mention_registers_or_dates_are_a_header():
    names = ["time", "1-1:1.8.0", "Import 2.8.0", "Meter reading since 01.10.2024"]
    assert list(table(f"{','.join(names)}\n{A},1,2,3\n{B},1,2,3")) == names


@pytest.mark.parametrize("stray", ["meter,replaced", "start of test,ok", "TIME,KW"])
def test_a_stray_row_of_words_never_drops_the_records_above_it(stray):
    assert table(f"time,kW\n{A},1\n{stray}\n{B},2\n{C},3")["time"][::2] == [A, B]


def test_of_two_tables_the_longer_is_read_with_a_warning_unless_one_is_chosen(caplog):
    content = f"time,kW\n{BODY}\ndate,kWh\n2024-03-13,7"
    assert table(content, header_line=1) == TABLE
    assert table(content, header_line=5) == {"date": ["2024-03-13"], "kWh": ["7"]}
    assert table(content) == TABLE
    assert "the table at line 5 is left out; set header_line" in caplog.text


def test_a_second_table_with_the_same_preamble_must_be_chosen():
    rows = "".join(f"{A},{n}\n" for n in range(1200))
    content = f"Export,by meter\ntime,kWh\n{rows}Export,by meter\nMeter,7\ntime,kW\n{BODY}"
    with pytest.raises(InputError, match=r"line 1203: a second table.*header_line to 2 or 1205"):
        read(content)
    assert len(read(content, header_line=2).numbers) == 1200
    assert table(content, header_line=1205) == TABLE
    assert read(content, header_line=1205).title == "Export by meter Export by meter Meter 7"


def test_parallel_lists_take_their_units_and_may_be_chosen(caplog):
    daily = {"time": [A], "sun": [None]}
    content = {"daily_units": {"time": "iso8601", "sun": "s"}, "daily": daily, "hourly": TABLE}
    assert table(content, member="daily") == {"time": [A], "sun (s)": [""]}
    assert table(content) == TABLE
    assert "set member" in caplog.text


def test_of_a_list_within_a_record_the_first_entry_is_kept_apart():
    rows = [{"id": 1, "inputs": None}, {"id": 2, "inputs": [{"kWh": 5}, {"kWh": 9}]}]
    (inner,) = read(rows).inner_columns
    assert (inner.name, list(inner.cells)) == ("inputs kWh", ["", "5"])


@pytest.mark.parametrize(
    ("content", "choice", "message"),
    [
        ({"a": RECORDS, "b": RECORDS}, {}, "Set member to one of 'a', 'b'"),
        ({"a": RECORDS}, {"member": "b"}, "no table under 'b'. Set member to one of 'a'"),
        ({"time": [A, B], "kW": [1]}, {}, "'time' has 2 values, and 'kW' has 1"),
        ({"error": True, "reason": "Bad range"}, {}, "it says 'Bad range'"),
        (f"title\ntime,kW\n{BODY}", {"header_line": 1}, "line 1: header_line names it"),
        (f"time,kW\n{BODY}", {"header_line": 9}, "no table from that line on"),
        (f"time,kW\n{BODY}", {"sheet": "x"}, "sheet is set, but this is CSV"),
        ("<feed>" + "<a>" * 300, {}, "nested too deeply"),
        pytest.param("<feed " + "a" * (1 << 20), {}, "a tag or text is longer", id="long tag"),
        ('```json\n[{"a": 1, "b": 2}]\n```', {}, "JSON under a comment or a code fence"),
        ("<feed/>", {}, "no Green Button readings of electricity"),
    ],
)
def test_what_has_no_one_table_is_refused(content, choice, message):
    with pytest.raises(InputError, match=message):
        read(content, **choice)


@pytest.mark.parametrize(
    "content",
    [
        "time,a,b\n" + f"{A},1,2\n" * 2000 + '"',
        "[" + '{"a": 1, "b": 2, "c": 3},' * 9000,
        '{"a": [1], "b": [' + "1," * 20_000,
    ],
    ids=["CSV", "records", "lists"],
)
def test_a_limit_is_met_before_the_end_of_the_file(monkeypatch, content):
    monkeypatch.setattr(sheet, "MAX_CELLS", 1000)
    with pytest.raises(InputError, match="more than 1,000 cells"):
        read(content)


def test_streamed_json_agrees_with_the_standard_library_on_any_edit(monkeypatch):
    def whole(value):
        if isinstance(value, json_stream.StreamedObject):
            return {key: whole(item) for key, item in value.items()}
        return list(map(whole, value)) if isinstance(value, json_stream.StreamedList) else value

    def streamed(text):
        stream = json_stream.JsonStream(text)
        value = whole(stream.root)
        stream.finish()
        return value

    def outcome(parse, text):
        try:
            return parse(text)
        except json.JSONDecodeError:
            return "invalid"

    random = Random(3)
    sound = json.dumps({"a": [{"b": '\\"],', "c": [[1, 2.5], {}]}, 1234, None] * 2, "d": {"e": []}})
    for _ in range(2000):
        monkeypatch.setattr(json_stream, "_BATCH_CHARACTERS", random.randrange(1, 100))
        at, put = random.randrange(len(sound)), random.choice(["", *',[]{}" 1:'])
        text = sound[:at] + put + sound[at + random.randrange(2) :]
        expected = outcome(lambda text: json.loads(text, parse_int=str, parse_float=str), text)
        assert outcome(streamed, text) == expected


def green_button(*channels):
    """A feed with a MeterReading for each (uom, flow, power of ten, {hour: value})."""
    entries = []
    for n, (uom, flow, power, values) in enumerate(channels):
        readings = "".join(
            f"<e:IntervalReading><e:timePeriod><e:duration>3600</e:duration>"
            f"<e:start>{1710288000 + 3600 * hour}</e:start></e:timePeriod>"
            f"<e:value>{value}</e:value></e:IntervalReading>"
            for hour, value in values
        )
        kind = f"<e:uom>{uom}</e:uom><e:flowDirection>{flow}</e:flowDirection>"
        kind += f"<e:powerOfTenMultiplier>{power}</e:powerOfTenMultiplier>"
        entries += [
            (f'rel="up" href="m/{n}/b"', f"<e:IntervalBlock>{readings}</e:IntervalBlock>"),
            (
                f'rel="related" href="m/{n}/b"/><link rel="related" href="t/{n}"',
                "<e:MeterReading/>",
            ),
            (f'rel="self" href="t/{n}"', f"<e:ReadingType>{kind}</e:ReadingType>"),
        ]
    body = "".join(f"<entry><link {a}/><content>{b}</content></entry>" for a, b in entries)
    return (
        f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{body}</feed>'
    )


def test_green_button_gives_a_column_for_each_flow_of_electricity():
    gas = (169, 1, 0, [(0, 9)])
    content = green_button(gas, (72, 1, -3, [(1, 2500), (0, 1500)]), (72, 19, 3, [(1, 4)]))
    assert table(content) == {
        "Start": [f"{A}:00Z", f"{B}:00Z"],
        "End": [f"{B}:00Z", f"{C}:00Z"],
        "Import (Wh)": ["1.5", "2.5"],
        "Export (Wh)": ["", "4000"],
    }


def test_green_button_never_mixes_two_meters_or_drops_a_repeated_reading():
    content = green_button((72, 1, 0, [(0, 1)]), (72, 1, 0, [(0, 2), (0, 3)]))
    with pytest.raises(InputError, match=r'Set member to one of "1" .*"2" \(import in Wh, 2 '):
        read(content)
    assert table(content, member="2")["Import (Wh)"] == ["2", "3"]
