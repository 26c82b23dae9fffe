from hypothesis import given
from hypothesis import strategies as st

from edgectl.control.directing import FreeOutlets, OutletRequest, direct

VACANCIES = {
    "full": FreeOutlets(9, []),
    "good": FreeOutlets(5, [1]),
    "poor": FreeOutlets(-3, [1, 2]),
}


def test_the_largest_request_gets_the_station_with_the_highest_routing_score():
    requests = [
        OutletRequest("small", 5),
        OutletRequest("large", 30),
        OutletRequest("tiny", 1),
        OutletRequest("middle", 10),
    ]
    assert direct(requests, VACANCIES) == {
        "large": ("good", 1),
        "middle": ("poor", 1),
        "small": ("poor", 2),
    }


def test_a_request_that_cannot_be_met_holds_up_no_other():
    requests = [
        OutletRequest("large", 30, ["full", "unknown"]),
        OutletRequest("small", 5, ["poor"]),
    ]
    assert direct(requests, VACANCIES) == {"small": ("poor", 1)}


def test_a_detour_counts_against_the_routing_score():
    assert direct([OutletRequest("near", 5, detour={"good": 7})], VACANCIES) == {
        "near": ("good", 1)
    }
    assert direct([OutletRequest("far", 5, detour={"good": 9})], VACANCIES) == {"far": ("poor", 1)}


def test_equal_stations_fill_evenly():
    offers = {name: FreeOutlets(0, [1, 2]) for name in "ab"}
    assert direct([OutletRequest("x", 5), OutletRequest("y", 5)], offers) == {
        "x": ("a", 1),
        "y": ("b", 1),
    }


@given(
    st.lists(st.tuples(st.integers(1, 9), st.lists(st.sampled_from("abc"), unique=True))),
    st.dictionaries(st.sampled_from("abc"), st.tuples(st.integers(-2, 2), st.integers(0, 3))),
)
def test_no_outlet_goes_twice_and_none_that_would_do_is_left(asked, offered):
    requests = [OutletRequest(str(index), *each) for index, each in enumerate(asked)]
    offers = {
        name: FreeOutlets(routing_score, range(count))
        for name, (routing_score, count) in offered.items()
    }
    placed = direct(requests, offers)
    assert len(set(placed.values())) == len(placed)
    left = {(name, outlet) for name, each in offers.items() for outlet in each.outlets}
    left -= set(placed.values())
    for request in requests:
        fitting = request.stations or "abc"
        if request.id in placed:
            assert placed[request.id][0] in fitting
        else:
            assert not any(name in fitting for name, _ in left)
