import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from edgectl.control.clearing import clear, joint_bid
from edgectl.control.dual_ascent import AscentOptions, dual_ascent
from edgectl.control.records import MUST_PER_MWH, Bid, BidStep, Grant
from edgectl.control.tree import Tree

CLOSE_KW = 1e-5

kilowatts = st.integers(0, 800).map(lambda eighths: eighths / 8)
prices = st.sampled_from([0.0, 10.0, 50.0, MUST_PER_MWH]) | st.integers(0, 300).map(float)


@st.composite
def feeders(draw, floors=False):
    parents = {}
    for index in range(draw(st.integers(1, 6))):
        parents[f"n{index}"] = draw(st.sampled_from([*reversed(parents), None]))
    homes = {
        f"s{i}": draw(st.sampled_from([*parents, None])) for i in range(draw(st.integers(1, 8)))
    }
    bids = {}
    for station in homes:
        steps = draw(st.lists(st.builds(BidStep, kilowatts, prices), max_size=4))
        steps.sort(key=lambda step: -step.price_per_mwh)
        bids[station] = Bid(tuple(steps), 2 * draw(kilowatts))
    tree = Tree(parents, homes)
    floors_kw = {
        name: min(draw(kilowatts) / 4, bid.limit_kw) * floors for name, bid in bids.items()
    }
    reserved_kw = tree.totals(floors_kw)
    return (
        tree,
        {node: reserved_kw[node] + 2 * draw(kilowatts) for node in parents},
        bids,
        floors_kw,
    )


def worth(bid, kw):
    total = 0.0
    for step in bid.steps:
        total += min(kw, step.kw) * step.price_per_mwh
        kw = max(0.0, kw - step.kw)
    return total


def optimum(tree, headroom_kw, bids, floors_kw):
    columns = [(name, step) for name, bid in bids.items() for step in (*bid.steps, BidStep(1e3, 0))]
    rows = [
        ([node in tree.above(name) for name, _ in columns], kw) for node, kw in headroom_kw.items()
    ]
    for station, bid in bids.items():
        own = [float(name == station) for name, _ in columns]
        rows += [(own, bid.limit_kw), ([-each for each in own], -floors_kw[station])]
    result = linprog(
        [-step.price_per_mwh for _, step in columns],
        *zip(*rows, strict=True),
        bounds=[(0, step.kw) for _, step in columns],
    )
    assert result.success
    return -result.fun


@settings(max_examples=100)
@given(feeders() | feeders(floors=True))
def test_clearing_reaches_the_linear_programs_optimum_within_every_bound(feeder):
    tree, headroom_kw, bids, floors_kw = feeder
    granted_kw = {name: grant.kw for name, grant in clear(*feeder).grants.items()}
    left_kw = {node: headroom_kw[node] - kw for node, kw in tree.totals(granted_kw).items()}
    assert min(left_kw.values()) >= -CLOSE_KW
    for name, kw in granted_kw.items():
        assert floors_kw[name] - CLOSE_KW <= kw <= bids[name].limit_kw + CLOSE_KW
        spare_kw = min([bids[name].limit_kw - kw, *(left_kw[node] for node in tree.above(name))])
        assert spare_kw <= CLOSE_KW, "room was left that this station could have had"
    total = sum(worth(bids[name], kw) for name, kw in granted_kw.items())
    assert total == pytest.approx(optimum(*feeder), rel=1e-9, abs=1e-3)


@settings(max_examples=50)
@given(feeders())
def test_multipliers_are_the_prices_at_which_stations_want_their_grants(feeder):
    tree, headroom_kw, bids, _ = feeder
    clearing = clear(*feeder)
    totals_kw = tree.totals({name: grant.kw for name, grant in clearing.grants.items()})
    for node, multiplier in clearing.multipliers.items():
        assert multiplier == 0 or totals_kw[node] == pytest.approx(headroom_kw[node], abs=CLOSE_KW)
    for name, grant in clearing.grants.items():
        price, bid = grant.multiplier, bids[name]
        assert price == pytest.approx(sum(clearing.multipliers[node] for node in tree.above(name)))
        dearer_kw = sum(step.kw for step in bid.steps if step.price_per_mwh > price)
        as_dear_kw = sum(step.kw for step in bid.steps if step.price_per_mwh >= price)
        assert grant.kw >= min(dearer_kw, bid.limit_kw) - CLOSE_KW
        assert price == 0 or grant.kw <= as_dear_kw + CLOSE_KW


@settings(max_examples=30)
@given(feeders(floors=True))
def test_the_order_of_nodes_and_stations_does_not_matter(feeder):
    tree, *rest = feeder
    turned = Tree(dict(reversed(tree.parents.items())), dict(reversed(tree.homes.items())))
    grants = clear(*feeder).grants
    for name, grant in clear(turned, *rest).grants.items():
        assert grant.kw == pytest.approx(grants[name].kw, abs=CLOSE_KW)


ONE_NODE = Tree({"T": None}, {"a": "T", "b": "T"})


def test_tied_bids_get_the_same_share():
    bids = {"a": Bid((BidStep(20, 50),), 100), "b": Bid((BidStep(60, 50),), 100)}
    assert clear(ONE_NODE, {"T": 40}, bids).grants == {
        "a": Grant(10, 50, "T"),
        "b": Grant(30, 50, "T"),
    }


def test_room_that_nobody_bid_for_is_handed_out_at_no_price():
    bids = {"a": Bid((BidStep(20, 50),), 40), "b": Bid((), 60)}
    assert clear(ONE_NODE, {"T": 60}, bids).grants == {"a": Grant(30), "b": Grant(30)}


def test_floors_stand_even_where_they_pass_the_headroom():
    bids = {"a": Bid((BidStep(50, 80),), 100), "b": Bid((BidStep(5, 20),), 100)}
    grants = clear(ONE_NODE, {"T": 5}, bids, {"a": 10, "b": 10}).grants
    assert grants == {"a": Grant(10, 80, "T"), "b": Grant(10, 20, "T")}


def test_a_node_passes_up_its_bids_cut_at_its_headroom():
    bids = {"a": Bid((BidStep(20, 80), BidStep(20, 10)), 50), "b": Bid((BidStep(20, 50),), 50)}
    assert joint_bid(ONE_NODE, {"T": 30}, bids) == Bid((BidStep(20, 80), BidStep(10, 50)), 30)


def test_nodes_that_form_a_loop_are_refused():
    with pytest.raises(ValueError, match="loop"):
        Tree({"a": "b", "b": "a"}, {})


ASCENT = AscentOptions(max_multiplier=100, step=0.5)


def test_algorithm_2_lowers_the_multiplier_to_zero_where_there_is_room():
    bids = {"a": Bid((BidStep(20, 50),), 100), "b": Bid((BidStep(20, 30),), 100)}
    assert dual_ascent(ONE_NODE, {"T": 60}, bids, ASCENT).grants == {"a": Grant(20), "b": Grant(20)}


def test_algorithm_2_follows_the_papers_update():
    bids = {"a": Bid((BidStep(20, 90),), 100), "b": Bid((), 100)}
    options = AscentOptions(max_multiplier=100, step=0.5, rounds=2)
    assert dual_ascent(ONE_NODE, {"T": 30}, bids, options).multipliers == {"T": 100 - 15 - 5}


def test_algorithm_2_can_end_above_the_headroom():
    bids = {"a": Bid((BidStep(20, 50),), 100), "b": Bid((BidStep(20, 50),), 100)}
    grants = dual_ascent(ONE_NODE, {"T": 35}, bids, ASCENT).grants
    assert sum(grant.kw for grant in grants.values()) == 40
