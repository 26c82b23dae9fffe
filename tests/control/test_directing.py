from hypothesis import given
from hypothesis import strategies as st

from edgectl.control.directing import Vacancy, Wish, direct

VACANCIES = {"full": Vacancy(9, []), "good": Vacancy(5, [1]), "poor": Vacancy(-3, [1, 2])}


def test_the_largest_request_gets_the_station_with_the_highest_routing_score():
    wishes = [Wish("small", 5), Wish("large", 30), Wish("tiny", 1), Wish("middle", 10)]
    assert direct(wishes, VACANCIES) == {
        "large": ("good", 1),
        "middle": ("poor", 1),
        "small": ("poor", 2),
    }


def test_a_request_that_cannot_be_met_holds_up_no_other():
    wishes = [Wish("large", 30, ["full", "unknown"]), Wish("small", 5, ["poor"])]
    assert direct(wishes, VACANCIES) == {"small": ("poor", 1)}


def test_a_detour_counts_against_the_routing_score():
    assert direct([Wish("near", 5, detour={"good": 7})], VACANCIES) == {"near": ("good", 1)}
    assert direct([Wish("far", 5, detour={"good": 9})], VACANCIES) == {"far": ("poor", 1)}


def test_equal_stations_fill_evenly():
    vacancies = {name: Vacancy(0, [1, 2]) for name in "ab"}
    assert direct([Wish("x", 5), Wish("y", 5)], vacancies) == {"x": ("a", 1), "y": ("b", 1)}


@given(
    st.lists(st.tuples(st.integers(1, 9), st.lists(st.sampled_from("abc"), unique=True))),
    st.dictionaries(st.sampled_from("abc"), st.tuples(st.integers(-2, 2), st.integers(0, 3))),
)
def test_no_outlet_goes_twice_and_none_that_would_do_is_left(asked, offered):
    wishes = [Wish(str(index), *each) for index, each in enumerate(asked)]
    vacancies = {
        name: Vacancy(routing_score, range(count))
        for name, (routing_score, count) in offered.items()
    }
    placed = direct(wishes, vacancies)
    assert len(set(placed.values())) == len(placed)
    left = {(name, outlet) for name, each in vacancies.items() for outlet in each.outlets}
    left -= set(placed.values())
    for wish in wishes:
        fitting = wish.stations or "abc"
        if wish.id in placed:
            assert placed[wish.id][0] in fitting
        else:
            assert not any(name in fitting for name, _ in left)
