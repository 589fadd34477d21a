import pytest

from fsserverd.cache import policy
from fsserverd.cache.plan.warmth import Key, Question, Temperature, Warmth

KEY, OTHER = Key(1, ""), Key(2, "")
WARM, COLD, UNKNOWN, BEING_PROBED = Temperature


def probed(*times, disk_read=0):
    """It was warm at each of these times, and the disk has read since."""
    warmth = Warmth()
    for now in times:
        warmth.probe_began(KEY)
        assert warmth.of(KEY, Question(now, now, False)) is BEING_PROBED
        warmth.probe_ended(KEY, now, WARM, disk_read)
    warmth.read_counters(times[-1], 1, 0)
    return warmth


def at(warmth, now, key=KEY):
    return warmth.of(key, Question(now, now, False))


@pytest.mark.parametrize(
    ("times", "backoff"),
    [((5,), 0.1), ((0, 0.1), 0.2), ((5, 6, 7), 0.4), ((5, 6, 6.1), 0.2), (range(0, 30000, 1000), 900)],
)
def test_each_back_off_that_runs_out_doubles_the_next(times, backoff):
    warmth = probed(*times)
    assert [at(warmth, times[-1] + wait) for wait in (0.99 * backoff, backoff)] == [WARM, UNKNOWN]


def test_the_back_off_yields_to_news_and_to_twice_the_reading():
    warmth = probed(0, disk_read=10)
    warmth.probe_ended(KEY, 0, WARM, 3)
    warmth.read_counters(0, 2, 0)
    asked = [(0, True, 0), (0.01, True, 0), (0.01, False, 20), (0.01, False, 21)]
    found = [warmth.of(KEY, Question(began, 0.05, *rest)) for began, *rest in asked]
    assert found == [WARM, UNKNOWN, WARM, UNKNOWN]


def test_cold_holds_for_those_who_had_begun_until_it_has_been_read():
    warmth = probed(0)
    warmth.probe_ended(KEY, 5, COLD, 0)
    assert (at(warmth, 5), at(warmth, 5.01)) == (COLD, UNKNOWN)
    warmth.was_read(KEY, 6)
    assert (at(warmth, 5), at(warmth, 9999)) == (WARM, WARM)
    warmth.read_counters(6, 2, 0)
    assert at(warmth, 6) is UNKNOWN


def test_reading_it_leaves_the_back_off_as_it_is():
    warmth = probed(0, 1, 2)
    warmth.was_read(KEY, 2.3)
    warmth.read_counters(2.3, 2, 0)
    assert (at(warmth, 2.39), at(warmth, 2.4)) == (WARM, UNKNOWN)


def test_a_dropped_cache_invalidates_all_once_and_a_test_only_some():
    warmth = Warmth()
    for key in (KEY, OTHER):
        warmth.was_read(key, 0)
    warmth.invalidate(1, lambda key: key == KEY)
    warmth.read_counters(1, 0, 0)
    assert (at(warmth, 1), at(warmth, 1, OTHER), warmth.invalidated_at < 0) == (UNKNOWN, WARM, True)
    for now in (2, 3):
        warmth.read_counters(now, 0, 1)
    assert (at(warmth, 3, OTHER), warmth.invalidated_at) == (UNKNOWN, 2)


def test_reads_just_before_an_open_may_be_that_opens_doing():
    warmth, found = Warmth(), []
    for now, counter in ((1, 10), (1.05, 20), (1.1, 30), (1.12, 30), (9, 30)):
        warmth.read_counters(now, counter, 0)
        found.append((warmth.counter_before_the_latest_opens, warmth.read_at))
    assert (policy.EVENT_LAG, found) == (0.1, [(0, 1), (0, 1.05), (0, 1.1), (10, 1.1), (30, 1.1)])
