"""What is learnt from commands, and what is forgotten."""

import gc
import itertools
import random
import tracemalloc

import pytest

from fsserverd.base import ranges
from fsserverd.base.ranges import PAGE
from fsserverd.cache import policy
from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.jobs import Fetched, Want
from fsserverd.cache.load.restore import restore
from fsserverd.cache.profiles import history as history_module
from fsserverd.cache.profiles.history import History, Snapshot
from fsserverd.cache.profiles.learning import Observation, learn
from fsserverd.cache.profiles.profile import is_sweep
from tests.cache.machine import pages_of


def names(prefix, count):
    return [f"/{prefix}/{number}" for number in range(count)]


def limit_history(monkeypatch, entries):
    monkeypatch.setattr(policy, "HISTORY_ENTRIES", entries)


class Teacher:
    def __init__(self, *commands):
        self.history, self.now = History(Snapshot()), 0
        self.teach(*commands)

    def teach(self, *commands, after=10):
        for files in commands:
            self.now += after
            learn(self.history, Observation("", "", self.now, dict.fromkeys(files, PAGE)))

    def runs(self):
        return sorted((list(run.files), round(run.weight)) for run in self.history.snapshot().profiles)

    def knows(self, files):
        return all(map(self.history.profiles_with, files))


def test_a_run_that_has_changed_takes_its_new_order_and_gains_weight():
    again = names("a", 22)[::-1]
    assert Teacher(names("a", 20), again, names("b", 5)).runs() == [(again, 2), (names("b", 5), 1)]


@pytest.mark.parametrize("together", ["first", "last"])
def test_two_commands_at_once_are_learnt_as_themselves(together):
    one, other = names("a", 30), names("b", 30)
    both = list(itertools.chain(*zip(one, other, strict=True)))
    commands = (both, one, other) if together == "first" else (one, other, both)
    assert [files for files, _ in Teacher(*commands).runs() if files != both] == [one, other]


@pytest.mark.parametrize("by", ["a known command", "a new one"])
def test_a_file_that_has_grown_is_needed_whole_by_every_command_that_reads_it(by):
    history = History(Snapshot())
    for name in ("backup", "a known command"):
        learn(history, Observation(name, "/app", 0, {"/app/db": PAGE, f"/app/{name}": PAGE}))
    learn(history, Observation("linked", "/app", 0, {"/app/link": PAGE, "/app/db": 0}))
    learn(history, Observation(by, "/app", 1, {"/app/db": 3 * PAGE, f"/app/{by}": PAGE}))
    needs = {each.name: history.needs(each).total // PAGE for each in history.present()}
    assert needs == {"backup": 4, "a known command": 4, by: 4, "linked": 1}


def test_neither_age_nor_2000_one_file_commands_push_out_a_run():
    teacher = Teacher(names("a", 500))
    teacher.teach(*([path] for path in names("notes", 2000)))
    teacher.teach(names("b", 5), after=100 * policy.WEIGHT_HALF_LIFE)
    assert teacher.knows(names("a", 500) + names("notes", 2000))


def test_when_it_is_full_the_least_useful_go(monkeypatch):
    limit_history(monkeypatch, 300)
    teacher = Teacher(names("habit", 10), names("habit", 10), names("large", 100), names("removed", 50))
    teacher.history.removed(["/removed"])
    teacher.teach(*([path] for path in names("notes", 100)))
    known = [teacher.knows(names(place, 1)) for place in ("habit", "large", "removed", "notes")]
    assert known == [True, True, False, False]


def test_long_paths_take_more_of_the_room(monkeypatch):
    limit_history(monkeypatch, 100)
    teacher = Teacher(*(names(f"{n}/" + "deep/" * 500, 3) for n in range(30)))
    characters = sum(len(path) for files, _ in teacher.runs() for path in files)
    assert 0 < characters <= 100 * history_module.LONG_PATH


def test_a_full_history_takes_no_more_memory_however_many_paths_pass_through(monkeypatch):
    limit_history(monkeypatch, 500)
    teacher, sizes = Teacher(), []
    tracemalloc.start()
    try:
        for lap in range(4):
            for number in range(100):
                teacher.teach([f"/{lap}/{number:03}/{n:02}/file" for n in range(20)])
            gc.collect()  # also empties Python's own free lists
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[-1] < 1.1 * sizes[1]


def test_runs_follow_a_renamed_project():
    teacher = Teacher(names("old/lib", 5), names("other", 5))
    teacher.history.renamed("/old", "/new", lambda path: True)
    assert teacher.runs() == [(names("new/lib", 5), 1), (names("other", 5), 1)]


def test_the_paths_of_a_run_whose_home_has_gone_do_not_grow_with_renames():
    history = Teacher(names("d0/lib", 5)).history
    for number in range(10):
        history.renamed(f"/d{number}", f"/d{number + 1}/moved", lambda path: True)
        history.removed([f"/d{number + 1}/moved"])
    assert [list(run.files) for run in history.snapshot().profiles] == [names("d1/moved/lib", 5)]
    assert history.present() == []


def test_history_outside_the_roots_is_not_used_but_is_saved_unless_it_is_private():
    memory = Teacher(["/in/a", "/out/b"], ["/out/c", "/secret/d"], ["/secret/e"]).history.snapshot()
    history, shelf = restore(memory, lambda path: path.startswith("/in"), lambda path: "secret" in path)
    assert [run.files for run in history.snapshot().profiles] == [("/in/a",)]
    saved = shelf.added_to(history.snapshot())
    assert {run.files for run in saved.profiles} == {("/in/a", "/out/b"), ("/out/c",)}
    assert history.new_id() > max(run.id for run in memory.profiles)


def test_a_sweep_is_told_from_a_program():
    listings = [f"/d{number}/" for number in range(60)]
    files = [f"{listing}{number}" for listing in listings for number in range(10)]
    assert is_sweep(listings + files)
    assert not is_sweep(files)
    assert not is_sweep(listings + files[:100])
    assert not is_sweep(listings + [path.replace("/d", "/cache/d") for path in files])


def test_a_file_that_is_loaded_twice_is_used_once():
    accounts = Accounts()
    for name in ("/a", "/another name"):
        accounts.load(Fetched(Want(name, ranges.first(PAGE)), (1, 7), PAGE))
    assert [accounts.use([(1, 7)]).bytes for _ in range(2)] == [PAGE, 0]
    assert accounts.loaded == 2 * PAGE


@pytest.mark.parametrize("seed", range(20))
def test_ranges_agree_with_sets_of_pages(seed):
    rng = random.Random(seed)
    loose = [(rng.randrange(60) * PAGE, rng.randint(1, 5) * PAGE) for _ in range(rng.randrange(12))]
    joined, pages, size = ranges.joined(loose), sorted(pages_of(loose)), rng.randrange(60 * PAGE)
    assert (sorted(pages_of(joined)), ranges.total(joined)) == (pages, len(pages) * PAGE)
    assert sorted(pages_of(ranges.cut(joined, size))) == pages[: size // PAGE]
    assert pages_of(ranges.below(joined, size)) == {page for page in pages if page * PAGE < size}
    pieces = [sorted(pages_of(piece)) for piece in ranges.pieces(joined, 4 * PAGE)]
    assert pieces == [pages[start : start + 4] for start in range(0, len(pages), 4)]
