"""The parts of the cache that do no I/O."""

import gc
import itertools
import random
import tracemalloc

import pytest

from fsserverd import paths
from fsserverd.cache import history as history_module
from fsserverd.cache.burst import HEDGE, WINDOW, Burst
from fsserverd.cache.filler import part_to_hold
from fsserverd.cache.history import HALF_LIFE, History, Memory
from fsserverd.cache.slots import REACH, Held, Slots
from fsserverd.cache.sweep import is_sweep
from tests.known import TRACES, edges_between, random_path, trace_file


def names(prefix, count):
    return [f"/{prefix}/{number}" for number in range(count)]


def history_of(*runs):
    history = History(Memory())
    for run in runs:
        history.learn(run, now=0)
    return history


def forecast(history, opened):
    burst = Burst(history, now=0)
    for path in opened:
        burst.add(path, *paths.split(path))
    return burst.forecast()


def test_a_repeated_run_replaces_itself_and_gains_weight():
    history = history_of(names("a", 20), names("a", 19)[::-1], names("b", 5))
    assert [(run.weight, run.files[0]) for run in history.memory().runs] == [(2, "/a/18"), (1, "/b/0")]


def test_history_ages_and_is_bounded(monkeypatch):
    monkeypatch.setattr(history_module, "MAX_ENTRIES", 100)
    history = history_of(names("habit", 10), names("habit", 10), *(names(f"once{n}", 30) for n in range(20)))
    assert sum(len(run.files) for run in history.memory().runs) <= 100
    assert history.known_in("/habit", 0) == names("habit", 10)
    history.learn(names("new", 3), now=8 * HALF_LIFE)
    assert [run.files[0] for run in history.memory().runs] == ["/new/0"]


def test_long_paths_take_more_of_the_room(monkeypatch):
    monkeypatch.setattr(history_module, "MAX_ENTRIES", 100)
    history = history_of(*(names(f"{n}/" + "deep/" * 500, 3) for n in range(30)))
    characters = sum(len(path) for run in history.memory().runs for path in run.files)
    assert 0 < characters <= 100 * history_module.LONG_PATH


def test_of_runs_in_directories_that_have_gone_only_habits_and_the_latest_are_kept(monkeypatch):
    monkeypatch.setattr(history_module, "MAX_STRAY_ENTRIES", 20)
    history = History(Memory(), exists=lambda directory: directory == "/src")
    for place in ["src", "build", "build", *(f"tmp{number}" for number in range(50))]:
        history.learn(names(place, 10), now=0)
    assert [run.files[0] for run in history.memory().runs] == ["/src/0", "/build/0", "/tmp48/0", "/tmp49/0"]


def test_a_full_history_takes_no_more_memory_however_many_paths_pass_through(monkeypatch):
    monkeypatch.setattr(history_module, "MAX_ENTRIES", 500)
    history, sizes = History(Memory()), []
    tracemalloc.start()
    try:
        for lap in range(4):
            for number in range(100):
                history.learn([f"/{lap}/{number:03}/{n:02}/file" for n in range(20)], now=0)
            gc.collect()  # also empties Python's own free lists
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[-1] < 1.1 * sizes[1]


def test_history_outside_the_roots_is_dropped_on_loading():
    history = History(
        history_of(["/in/a", "/out/b"], ["/out/c"]).memory(), lambda path: path.startswith("/in")
    )
    assert [run.files for run in history.memory().runs] == [("/in/a",)]


def test_the_forecast_is_what_came_next_in_order():
    run = names("a", 500)
    assert forecast(history_of(run), run[:3]) == run[3 : 3 + WINDOW]


def test_commands_that_start_alike_are_hedged_until_they_part():
    start, one, other = names("start", 3), names("one", 50), names("other", 50)
    history = history_of(start + one, start + other)
    assert set(forecast(history, start)) == {*one[:HEDGE], *other[:HEDGE]}
    assert forecast(history, [*start, one[0], "/unknown/file"]) == one[1:]
    assert forecast(history, [*start, one[0], other[10]]) == other[11:]


def test_a_sweep_is_told_from_a_program():
    tree = {f"/d{number}": [str(n) for n in range(10)] for number in range(60)} | {"/": []}
    everything = [f"{directory}/{name}" for directory, listed in tree.items() for name in listed]
    assert is_sweep(everything, len(everything), tree.get, resumed=False)
    assert not is_sweep(everything[::2], len(everything) // 2, tree.get, resumed=False)
    assert not is_sweep(
        everything, 5 * len(everything), tree.get, resumed=False
    )  # a build rereads its headers


@pytest.mark.parametrize("name", TRACES)
def test_real_commands_are_forecast_whole_the_second_time(name):
    run = list(dict.fromkeys(trace_file(name).read_text().splitlines()))
    history = history_of(*(list(dict.fromkeys(trace_file(each).read_text().splitlines())) for each in TRACES))
    burst = Burst(history, now=0)
    for path, following in itertools.pairwise(run):
        burst.add(path, *paths.split(path))
        assert following in burst.forecast()


@pytest.mark.parametrize(
    ("size", "read", "expected"),
    [
        (1, None, ((0, 4096),)),
        (1 << 40, None, ((0, 8192),)),
        (1 << 40, ((4096, 8192), (65536, 8192)), ((4096, 8192), (65536, 4096))),
        (0, None, ()),
    ],
)
def test_the_part_of_a_file_that_is_held(size, read, expected):
    assert part_to_hold(size, read, blind=8192, cap=13_000) == expected


@pytest.mark.parametrize("seed", range(10))
def test_slots_keep_their_rules_whatever_happens(seed):
    rng, live = random.Random(seed), set()
    slots = Slots(3, 10, live.remove)
    for number in range(600):
        if number % 5 == 0:
            slots.place([random_path(rng, 3) for _ in range(3)])
        directory, expected = random_path(rng, 3), rng.random() < 0.5
        held = Held(
            paths.join(directory, f"f{number}"), (0, number), (0, 0), ((0, rng.randint(1, 4)),), 0, expected
        )
        kept = {each for each in live if each.expected}
        if slots.admit(held, slots.near(directory, REACH if expected else 0)):
            live.add(held)
        assert kept <= live == set(slots)
        for slot in slots.slots:
            assert slot.bytes == sum(each.size for each in slot.files.values()) <= 10
            assert all(
                edges_between(each.directory, slot.home) <= REACH * each.expected
                for each in slot.files.values()
            )
