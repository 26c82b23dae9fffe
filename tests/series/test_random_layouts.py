"""A known series or session list reads back the same from random layouts, or is refused."""

import os

import numpy as np
import pytest

from edgectl.errors import InputError
from edgectl.series.power import read_power
from edgectl.series.prices import read_prices
from edgectl.series.sessions import read_sessions
from edgectl.settings.files import DataFile
from edgectl.settings.reader import build_settings
from tests.series import random_layouts

EXAMPLES = int(os.environ.get("LAYOUTS", "50"))
MOST_REFUSED = 0.4


def read_back(example, path, description):
    data = build_settings({"file": path.name, **description}, DataFile, path.parent)
    if example.kind == "sessions":
        sessions = read_sessions(data, example.site)
        return [(each.arrival_s, each.departure_s, each.energy_kwh) for each in sessions]
    if example.kind == "prices":
        series = read_prices(path, data, example.site)
    else:
        series = read_power(data, example.site)
    return list(zip(series.edges_s, series.edges_s[1:], series.values, strict=False))


def outcome(example, path, description):
    try:
        read = read_back(example, path, description)
    except InputError as error:
        return f"refused: {error}"
    is_same = len(read) == len(example.truth) and np.allclose(read, example.truth, 0, 1e-4)
    return "right" if is_same else f"misread: {read[:2]} for {example.truth[:2]}"


@pytest.mark.parametrize("write", [random_layouts.series, random_layouts.sessions])
def test_a_file_reads_right_if_described_and_else_right_or_not_at_all(write, saved):
    wrong, refused = [], 0
    for seed in range(EXAMPLES):
        example = write(seed)
        path = saved(example.content, "export")
        alone, described = (outcome(example, path, each) for each in ({}, example.description))
        refused += alone.startswith("refused")
        wrong += [f"seed {seed}, alone, {alone}"] * alone.startswith("misread")
        wrong += [f"seed {seed}, described, {described}"] * (described != "right")
    print(f"{write.__name__}: {refused} of {EXAMPLES} refused without a description")
    assert not wrong, "\n".join(wrong)
    assert refused < MOST_REFUSED * EXAMPLES
