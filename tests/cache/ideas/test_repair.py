import pytest

from fsserverd.cache import policy
from fsserverd.cache.jobs import Relocated
from fsserverd.cache.plan.repair import Repair
from fsserverd.cache.profiles.history import History, Snapshot
from fsserverd.cache.profiles.profile import Profile

FILES = ("/app/lib/a", "/app/b")


def repair_of(*absent):
    history = History(Snapshot((Profile(1, FILES, 1, 0, (1, 1), name="make", project="/app"),)))
    history.relocated(1, {}, absent)
    return Repair(history)


@pytest.mark.parametrize(
    ("absent", "gone", "come", "is_due"),
    [
        ((), ["/app/lib"], [], True),
        ((), ["/app/li"], [], False),
        ((), [], ["/app/lib"], False),
        (FILES[:1], [], ["/app/lib"], True),
        (FILES[:1], [], ["/other/lib"], False),
    ],
)
def test_files_are_looked_for_a_while_after_a_change_that_may_have_moved_them(absent, gone, come, is_due):
    repair = repair_of(*absent)
    repair.tree_changed(10, gone, come)
    assert (repair.next_job(10), repair.is_at_work) == (None, False)
    assert bool(repair.next_job(10 + policy.REPAIR_DELAY)) == is_due


def test_a_file_that_a_load_missed_is_looked_for_at_once_and_only_once():
    repair = repair_of()
    repair.missed(FILES[:1])
    repair.tree_changed(10, ["/app/lib"], [])
    job = repair.next_job(0)
    repair.missed(FILES[:1])
    assert (job.profile, job.files, repair.is_at_work) == (1, FILES, True)
    repair.done(Relocated(job, {}, FILES[:1]))
    repair.missed(FILES[:1])
    assert (repair.next_job(99), repair.is_at_work) == (None, False)
