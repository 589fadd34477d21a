import pytest

from fsserverd.cache import policy
from fsserverd.cache.plan import arrivals as module
from fsserverd.cache.plan.arrivals import Arrivals, Novelty
from fsserverd.cache.plan.execution import Execution

ROUTINE, REPEATED, NEW = Novelty


@pytest.mark.parametrize(
    ("period", "routine_from"), [(0.125, 24), (0.25, 12), (30, 23), (60, None), (policy.NEW_AFTER, None)]
)
def test_what_happens_often_enough_becomes_routine(period, routine_from):
    arrivals = Arrivals()
    found = [arrivals.happened(1000 + period * number, "log") for number in range(40)]
    assert next((number for number, each in enumerate(found) if each is ROUTINE), None) == routine_from
    assert found[:2] == [NEW, NEW if period == policy.NEW_AFTER else REPEATED]


def test_a_sweep_does_not_hide_a_poller(monkeypatch):
    monkeypatch.setattr(module, "MAX_COUNTED", 8)
    arrivals = Arrivals()
    for now in range(20):
        arrivals.happened(now, "log")
    for number in range(8):
        arrivals.happened(20, f"file {number}")
    assert sum(f"file {number}" in arrivals for number in range(8)) == 1
    assert arrivals.happened(21, "log") is ROUTINE


def test_a_file_is_just_created_for_a_moment():
    arrivals = Arrivals()
    arrivals.created(1, ["/a"])
    arrivals.created(1.125, ["/b"])
    found = [[arrivals.is_just_created(now, path) for path in ("/a", "/b", "/c")] for now in (1.2, 1.25)]
    assert found == [[True, True, False], [False, True, False]]


@pytest.mark.parametrize(
    ("name", "path", "files", "is_routine", "novelty", "is_counted"),
    [
        ("", "/app/a", 999, False, NEW, True),
        ("make", "/other/a", 999, False, NEW, True),
        ("make", "/app/a", 1, False, ROUTINE, True),
        ("git status", "/app/a", 1, True, NEW, True),
        ("git status", "/app/a", policy.POLLER_FILES, True, ROUTINE, False),
    ],
)
def test_a_commands_own_opens_are_no_arrival(name, path, files, is_routine, novelty, is_counted):
    arrivals, execution = Arrivals(), Execution(name, "/app", 0, dict.fromkeys(range(files)))
    execution.is_routine = is_routine
    assert (arrivals.opened(0, path, execution), path in arrivals) == (novelty, is_counted)
