from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgectl.plant.errors import DeviceError
from edgectl.plant.points import DataPoint, decode, encode, plan_blocks
from edgectl.settings.registers import Encoding

encodings = st.sampled_from(get_args(Encoding))


@given(encodings, st.booleans(), st.floats(0, 300), st.sampled_from([0.01, 1, 7]), st.booleans())
def test_a_value_survives_a_register_rounded_up_by_less_than_a_count(
    encoding, low, size, step, negative
):
    sign = -1 if negative and not encoding.startswith("u") else 1
    point = DataPoint(0, encoding, sign * step, low_word_first=low)
    assert -1e-4 <= decode(point, encode(point, size, point.scale)).value - size < step


@pytest.mark.parametrize(
    ("encoding", "value"), [("int16", 40_000), ("uint16", -1), ("uint16", 65535)]
)
def test_a_value_that_does_not_fit_is_refused_not_wrapped(encoding, value):
    with pytest.raises(DeviceError, match="does not fit"):
        encode(DataPoint(0, encoding), value, 1)


@pytest.mark.parametrize(
    ("encoding", "data"),
    [("int16", "8000"), ("uint16", "ffff"), ("int32", "80000000"), ("int32", "7fffffff"),
     ("uint64", "ff" * 8), ("float32", "7fc00000"), ("float32", "7f800000")],
)  # fmt: skip
def test_the_patterns_for_no_value_give_none(encoding, data):
    assert decode(DataPoint(0, encoding), bytes.fromhex(data)).value is None


@given(
    st.lists(
        st.builds(
            DataPoint,
            st.integers(0, 200),
            encodings,
            exponent_at=st.none() | st.integers(0, 200),
            unit=st.none() | st.just(7),
        ),
        max_size=12,
    ),
    st.integers(4, 125),
    st.integers(0, 30),
)
def test_blocks_keep_each_value_whole_and_with_its_exponent_where_they_fit(points, most, gap):
    blocks = plan_blocks(points, most, gap)
    assert all(block.end - block.start <= most for block in blocks)
    for point in points:
        block = next(block for block in blocks if point in block.points)
        assert (block.unit, block.start <= point.address, point.end <= block.end) == (
            point.unit,
            True,
            True,
        )
        at = point.exponent_at
        if at is not None and max(point.end, at + 1) - min(point.address, at) <= most:
            assert block.start <= at < block.end
