import pytest

from fsserverd.base.ranges import PAGE, first
from fsserverd.cache import policy
from fsserverd.cache.accounts.benefit import Command, Gain
from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.jobs import Fetched, Measured, Surveyed, Want
from fsserverd.cache.plan.execution import Execution
from fsserverd.cache.plan.learner import MEASURE_AGAIN_AFTER, Learner
from fsserverd.cache.profiles.extents import Extent
from fsserverd.cache.profiles.history import History, Snapshot

SIZE, PART, DATE = 9 << 20, ((PAGE, PAGE),), 1e6
SMALL = [f"/app/{number}" for number in range(9)]


class Bench:
    def __init__(self):
        self.history, self.accounts, self.date = History(Snapshot()), Accounts(), DATE
        self.learner = Learner(self.history, self.accounts, lambda *_: None)

    def run(self, files, name="make", disk_read=0, found=PART, gone=(), failed=(), **state):
        """Returns the job that measured its large files, if any did."""
        learner, state = self.learner, {"last_new": 2, "seen_twice": True} | state
        learner.add(execution := Execution(name, "/app", 1, dict.fromkeys(files, 1), **state), disk_read)
        self.survey = survey = learner.next_job()
        there = [path for path in survey.files if path not in (*gone, *failed)]
        sizes = {path: ((0, hash(path.rstrip("~"))), SIZE if "large" in path else PAGE) for path in there}
        assert (learner.next_job(), learner.is_learning(execution)) == (None, bool(name))
        assert not learner.is_learning(Execution("other", "/app", 1))
        learner.surveyed(Surveyed(survey, sizes, self.date, failed), 5)
        if job := learner.next_job():
            assert (learner.next_job(), learner.is_learning(execution)) == (None, bool(name))
            learner.measured(Measured(job, dict.fromkeys(job.files, Extent((SIZE, 1), found, self.date))))
        assert not (learner.is_busy or learner.is_learning(execution))
        return job

    def uses(self):
        return self.history.named("make", "/app")[0].uses()


def test_a_large_file_is_measured_once_while_all_is_warm_and_again_after_a_cold_run():
    bench = Bench()
    assert (job := bench.run(["/large", *SMALL])).files == ["/large"]
    assert (job.by_reading, bench.run(["/large"])) == ({}, None)
    assert bench.run(["/large"], waited_at=1).by_reading == {}
    assert bench.run(["/large"], "another", waited_at=1).by_reading == {"/large": PART}
    bench.date += MEASURE_AGAIN_AFTER + 1
    assert bench.run(["/large", "/large 2"], waited_at=1).by_reading == {"/large": PART, "/large 2": ()}


def test_a_file_that_was_just_written_is_measured_only_if_the_disk_has_read():
    bench = Bench()
    bench.learner.written(["/large"])
    assert [bool(bench.run(["/large"], disk_read=size)) for size in (0, 1)] == [False, True]


@pytest.mark.parametrize(("disk_read", "learnt"), [(SIZE, (first(SIZE), DATE)), (SIZE - 1, ((), 0))])
def test_a_file_that_is_there_whole_is_believed_only_if_the_disk_has_read_as_much(disk_read, learnt):
    bench = Bench()
    bench.run(["/large"], disk_read=disk_read, found=first(SIZE))
    assert bench.history.extents.get("/large", SIZE) == Extent((SIZE, 1), *learnt)


def test_what_was_seen_mapped_of_a_large_file_is_kept():
    bench = Bench()
    bench.learner.written(["/large"])
    bench.run(["/large", "/small"], mapped=dict.fromkeys(["/large", "/small"], (*PART, (SIZE, PAGE))))
    assert [(path, *each[1:]) for path, each in bench.history.extents.items()] == [("/large", PART, 0)]


def test_unread_files_of_the_project_are_forgotten_if_they_have_gone_but_not_if_the_look_failed():
    bench = Bench()
    bench.run([*SMALL, "/usr/a", "/usr/absent"])
    bench.history.relocated(1, {}, ["/usr/absent"])
    bench.run(SMALL[3:], gone=SMALL[:1], failed=SMALL[1:2])
    assert (list(bench.uses()), sorted(bench.survey.files)) == ([*SMALL[1:], "/usr/a"], SMALL)


def test_a_second_name_for_a_file_takes_no_room():
    bench = Bench()
    bench.run(["/app/a", "/app/a~"])
    assert [use.size for use in bench.uses().values()] == [PAGE, 0]


@pytest.mark.parametrize("doubt", [{"seen_twice": False}, {"unconfirmed": {"/usr/a"}}])
def test_doubts_about_a_file_reach_its_profile(doubt):
    bench = Bench()
    bench.run(["/usr/a"], **doubt)
    assert bench.uses()["/usr/a"].probability < policy.LIKELY


def test_a_command_is_listed_if_it_is_a_programs_or_has_gained():
    bench = Bench()
    bench.run(SMALL[:8], "few")
    bench.run(SMALL, exited=3, times=2)
    bench.accounts.load(Fetched(Want("/app/a", first(PAGE)), (0, hash("/app/a")), PAGE))
    bench.run(["/app/a"], "cat")
    bench.run(SMALL, waited_at=1)
    assert list(bench.accounts.unlogged) == [
        Command("make", "/app", DATE - 4, DATE - 2, False, Gain(), 2, 2, 9 * PAGE),
        Command("cat", "/app", DATE - 3.999, DATE - 3, True, Gain(1, PAGE), 3, 1, PAGE),
        Command("make", "/app", DATE - 4, DATE - 3, True, Gain(), 2, 3, 9 * PAGE),
    ]


def test_a_sweep_that_is_too_large_to_learn_is_not_looked_up(monkeypatch):
    monkeypatch.setattr(policy, "MAX_PROFILE_FILES", 300)
    bench, files = Bench(), [f"/app/{number}" for number in range(300)]
    for entries, looked_up in ((["/app/", *files[:299]], 0), (["/app/", *files[:298]], 299), (files, 300)):
        bench.run(entries, "")
        assert len(bench.survey.files) == looked_up
