import math

import pytest

from fsserverd.base.ranges import PAGE, READAHEAD
from fsserverd.cache import policy
from fsserverd.cache.plan.throttle import Throttle, Trigger

BUDGET, PERSON = 1600, Trigger.PERSON


def doublings(count):
    return pytest.approx(policy.DELAY_UNIT * (2**count - 1), rel=0.01)


def wasteful(passes, size=BUDGET):
    throttle = Throttle()
    for number in range(passes):
        throttle.loaded(number / 100, number / 100, PERSON, {number: size}, BUDGET)
    return throttle


@pytest.mark.parametrize(("passes", "size", "count"), [(0, 0, 0), (1, 200, 0.5), (1, 9999, 1), (3, 400, 3)])
def test_the_delay_doubles_for_each_quarter_of_a_budget_but_only_once_a_pass(passes, size, count):
    throttle = wasteful(passes, size)
    assert (throttle.delay(PERSON, 0), throttle.delay(Trigger.COMMAND, 0)) == (doublings(count), 0)


def test_the_delay_has_a_cap_and_decays():
    assert wasteful(2000).delay(PERSON, 20) == policy.LONGEST_DELAY
    throttle = Throttle()
    throttle.loaded(5000, 5000, PERSON, {1: BUDGET}, BUDGET)
    assert throttle.delay(PERSON, 5000 + policy.WASTE_HALF_LIFE) == doublings(0.5)


def test_of_passes_that_overlap_one_is_charged():
    throttle = Throttle()
    for now, began, profile in ((1, 0, 1), (2, 1, 2)):
        throttle.loaded(now, began, PERSON, {profile: BUDGET}, BUDGET)
    assert (throttle.delay(PERSON, 2), throttle.is_unused(2)) == (doublings(1), True)


@pytest.mark.parametrize(("used", "count"), [(119, 2), (120, 1.4), (400, 0), (1600, 0)])
def test_use_repays_twice_over_unless_it_is_slight(used, count):
    throttle = wasteful(2, 400)
    throttle.ran(0.01, 0, used, BUDGET)
    throttle.ran(0.01, 99, BUDGET, BUDGET)
    assert (throttle.delay(PERSON, 0.01), throttle.is_unused(0)) == (doublings(count), count == 2)


def guesses_until_it_stops(throttle, size=PAGE, seconds=0.0, one_read=0.001):
    count = 0
    while throttle.may_guess(0, ""):
        throttle.guessed(0, "", {f"/{count}": size}, seconds, one_read)
        count += 1
    return count


@pytest.mark.parametrize(
    ("job", "reads"),
    [
        ({"size": READAHEAD}, 1),
        ({"size": READAHEAD, "seconds": 2**-8, "one_read": 2**-9}, 2),
        ({"size": READAHEAD, "seconds": 60, "one_read": READAHEAD / policy.SLOWEST_DISK / 8}, 8),
        ({"size": READAHEAD, "seconds": 3 * policy.USUAL_READ, "one_read": 0}, 3),
        ({"one_read": policy.LEAST_GUESS_COST / 4}, 4),
    ],
    ids=["by size", "by time", "held up by something else", "with no timing yet", "by CPU"],
)
def test_a_guess_costs_the_reads_that_could_have_been_done_instead(job, reads):
    assert guesses_until_it_stops(Throttle(), **job) == math.ceil(policy.GUESS_WASTE / reads)


def test_wrong_guesses_in_one_place_do_not_stop_guessing_in_another():
    guesses_until_it_stops(throttle := Throttle())
    assert throttle.may_guess(0, "/usr")


def test_a_guess_that_comes_true_pays_for_two_once():
    throttle = Throttle()
    throttle.guessed(0, "", {"/right": READAHEAD}, 0, 1)
    for path in ("/right", "/right", "/never guessed"):
        throttle.opened(0, path)
    assert guesses_until_it_stops(throttle, READAHEAD) == policy.GUESS_WASTE + 1


@pytest.mark.parametrize(
    ("loads", "may_guess"),
    [
        ([(25e6, 1.09)], True),
        ([(25e6, 1.06), (25e6, 1.06)], False),
        ([(25e6, 1.2), (25e6, 0.8)], True),
        ([(25e6, 0), (25e6, 1.2)], False),
        ([(policy.BANDWIDTH_SAMPLE, 9)], True),
    ],
    ids=["one slow moment", "slow", "quick again", "slow after a burst", "small files"],
)
def test_guessing_stops_while_large_loads_are_slow(loads, may_guess):
    throttle = Throttle()
    for size, seconds in loads:
        throttle.transferred(0, size, seconds)
    assert throttle.may_guess(0, "") == may_guess
