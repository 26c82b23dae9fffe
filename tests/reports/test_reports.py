import csv
import io
import re
from html.parser import HTMLParser

import pytest
from rich.console import Console

from edgectl import reports
from edgectl.errors import RunError
from edgectl.replay import curves
from edgectl.replay.loading import load_scenario
from edgectl.replay.study import Study, Sweep
from edgectl.reports import measures
from edgectl.reports.figures import write_figures
from edgectl.reports.page import comparison_page
from edgectl.reports.table import BRIEF, columns_for, terminal_table
from edgectl.reports.views import policy_plots

SCENARIO = """start = 2024-03-01T00:00:00Z
days = 2
slot_seconds = 3600
timezone = "UTC"
sessions = "sessions.csv"
prices = { file = "prices.csv" }
nodes = [{ id = "line", capacity_kw = 50, headroom = "fixed", max_load_kw = 0 }]
stations = [{ id = "depot", node = "line", outlets = 1, outlet_kw = 10, grid_kw = 10 }]
"""
# The vehicle takes 20 kWh in four hours: two at 300 per MWh, and two at 100.
FILES = {
    "scenario.toml": SCENARIO,
    "prices.csv": "time,price_per_mwh\n2024-03-01T00:00Z,300\n2024-03-01T02:00Z,100",
    "sessions.csv": "arrival,departure,energy_kwh,station\n"
    "2024-03-01T00:00Z,2024-03-01T04:00Z,20,depot",
}


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports") / "<b>site"
    folder.mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder / "scenario.toml"


@pytest.fixture(scope="module")
def swept(scenario):
    sweep = Sweep("stations.grid_kw", [10, 5, 2.5])
    return Study(scenario, ["greedy", "balanced"], sweeps=[sweep]).results(jobs=1)


@pytest.fixture(scope="module")
def compared(scenario):
    return Study(scenario, ["greedy", "balanced"]).results(jobs=1, with_traces=True)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]


def test_the_table_has_energy_beside_cost_and_no_empty_column(swept):
    table = {column.name: column.cells for column in columns_for(swept, measures.ALL)}
    assert table["grid_kw"] == ["10", "10", "5", "5", "2.5", "2.5"]
    assert table["Cost"][::2] == ["6.00", "4.00", "5.00"]
    assert table["Delivered"][::2] == ["20", "20", "10"]
    assert table["Served"][::2] == ["100.0", "100.0", "50.0"]
    assert not {"Wind used", "Export"} & set(table)


def test_a_saving_is_against_greedy_at_the_same_setting(swept):
    table = {column.name: column.cells for column in columns_for(swept, measures.ALL)}
    costs = list(map(float, table["Cost"]))
    assert table["Saving"][1::2] == [f"{costs[n] - costs[n + 1]:.2f}" for n in (0, 2, 4)]
    assert "Saving" not in [column.name for column in columns_for(swept[1::2], measures.ALL)]


def test_the_terminal_table_fits_80_columns_uncut(swept):
    console = Console(file=io.StringIO(), width=80)
    console.print(terminal_table(columns_for(swept, BRIEF)))
    assert re.search(r"2\.5 +greedy +5\.00 +0\.00 +100\.0 +10 +50\.0", console.file.getvalue())


def test_a_sweep_is_plotted_in_the_order_of_its_values(swept):
    (panel,) = measures.sweep_panels(swept, [measures.COST, measures.EXPORTED])
    xs, ys = panel.curves["greedy"]
    assert (xs, ys) == ([2.5, 5, 10], pytest.approx((5, 4, 6)))


def test_the_plots_add_up_to_the_table(compared):
    plots = {plot.title: plot for plot in policy_plots(compared)}
    paid, delivered = (panel.curves["greedy"][1] for panel in plots["As time goes on"].panels)
    assert (paid[-1], delivered[-1]) == pytest.approx((6, 20))
    day = {panel.y_label: panel.curves for panel in plots["The mean day"].panels}
    assert day["Grid (kW)"]["greedy"][1][:4] == pytest.approx([5, 5, 0, 0])


@pytest.mark.parametrize(("results", "plots"), [("compared", 5), ("swept", 1)])
def test_a_page_stands_alone_and_keeps_names_as_text(scenario, request, results, plots):
    page = Page(comparison_page(load_scenario(scenario), request.getfixturevalue(results)))
    assert (page.tags.count("table"), page.tags.count("svg")) == (2, plots)
    assert all(link.startswith("#") for link in page.links)
    assert not {"script", "link", "b"} & set(page.tags)


def test_a_setting_that_is_no_number_can_be_swept(scenario):
    study = Study(scenario, ["greedy"], sweeps=[Sweep("timezone", ["UTC", "Asia/Tokyo"])], hours=1)
    assert comparison_page(study.scenario, study.results(jobs=1)).count("Asia/Tokyo") > 1


def test_each_figure_is_a_picture_its_numbers_and_part_of_the_page(tmp_path):
    panel = curves.FigurePanel(y_label="Cost", curves={"paper": [3, 4.5]}, marks={"limit": 5})
    figure = curves.PaperFigure(number=7, title="Cost", x_label="V", x=[1, 2], panels=[panel])
    page = write_figures([figure], "Synthetic data.", tmp_path / "new")
    assert "Synthetic data." in page.read_text(encoding="utf-8")
    assert (page.parent / "figure-7.png").read_bytes().startswith(b"\x89PNG")
    rows = csv.DictReader((page.parent / "figure-7.csv").read_text().splitlines())
    assert [(row["curve"], row["V"], row["value"]) for row in rows] == [
        ("paper", "1", "3"),
        ("paper", "2", "4.5"),
    ]


def test_without_matplotlib_the_remedy_is_named(monkeypatch):
    monkeypatch.setattr(reports, "find_spec", lambda name: None)
    with pytest.raises(RunError, match=r"edgectl\[reports\]"):
        reports.require_plots()
