from edgectl.control.pacing import MIN_PAUSE_S, MIN_RUN_S, RAMP_S, TURN_S, VehiclePacing

RUNNING = VehiclePacing(arrived_s=0).after_order(11, 0)


def test_a_vehicle_that_has_just_started_runs_on_at_its_minimum():
    assert RUNNING.steady_kw(0, 4.14, MIN_RUN_S - 1) == 4.14
    assert RUNNING.steady_kw(0, 4.14, MIN_RUN_S) == 0


def test_a_vehicle_that_has_just_stopped_rests_unless_a_person_says_otherwise():
    stopped = RUNNING.after_order(0, 500)
    assert stopped.steady_kw(11, 4.14, 500 + MIN_PAUSE_S - 1) == 0
    assert stopped.steady_kw(11, 4.14, 500 + MIN_PAUSE_S) == 11
    assert stopped.released().steady_kw(11, 4.14, 501) == 11


def test_a_turn_is_not_cut_short_and_then_goes_to_who_waited():
    waiting = VehiclePacing(arrived_s=0)
    assert RUNNING.rank(None, TURN_S - 1) < waiting.rank(None, TURN_S - 1)
    assert RUNNING.rank(None, TURN_S) > waiting.rank(None, TURN_S)
    assert RUNNING.rank(60, TURN_S) < waiting.rank(600, TURN_S)


def test_a_slow_vehicle_claims_little_more_than_it_draws():
    assert RUNNING.after_reading(4, 11, 11, RAMP_S - 1).useful_kw(11, 1.38) == 11
    slow = RUNNING.after_reading(4, 11, 11, RAMP_S)
    assert slow.useful_kw(11, 1.38) == 5
    assert slow.after_reading(4, 5, 11, 100).useful_kw(11, 1.38) == 5
    assert slow.after_reading(4.8, 5, 11, 100).useful_kw(11, 1.38) == 11


def test_a_vehicle_that_draws_nothing_gives_way_and_is_tried_again_later():
    idle = RUNNING.after_reading(0, 11, 11, 100).after_order(0, 100)
    assert idle.after_reading(None, 0, 11, 100 + TURN_S - 1).useful_kw(11, 4.14) == 0
    assert idle.after_reading(None, 0, 11, 100 + TURN_S).useful_kw(11, 4.14) == 11


def test_a_low_limit_does_not_make_it_forget_what_a_vehicle_can_take():
    known = RUNNING.after_reading(10.2, 11, 11, RAMP_S)
    assert known.after_reading(4.6, 5, 11, 600).observed_max_kw == 10.2
