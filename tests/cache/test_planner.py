"""The real planner, on a pretend machine."""

import gc
import itertools
import random
import weakref

import pytest

from fsserverd.base import ranges
from fsserverd.base.ranges import PAGE
from fsserverd.cache import policy
from fsserverd.cache.jobs import Load
from tests.cache.machine import MIB, TOP, Machine, pages_of
from tests.known import TRACES, trace_file


@pytest.mark.parametrize("seed", range(4))
def test_nothing_is_locked_during_a_pause_and_locking_goes_on_after_it(seed):
    machine = Machine(pin=True, seed=seed)
    _, command = machine.project("a")
    machine.run(command, "make", "a", rest=0)
    machine.planner.set_paused(True)
    machine.evict()
    machine.wait(60)
    assert (machine.planner.activity.is_idle, machine.locked, machine.resident()) == (True, 0, set())
    machine.planner.set_paused(False)
    machine.wait(60)
    assert machine.resident() >= set(command)


def test_a_load_that_misses_a_file_as_a_pause_begins_leads_to_no_other():
    machine = Machine(latency=0.5)
    readme, command = machine.project("a", files=100)
    machine.run(command, "make", "a", rest=60)
    for path in command[::2]:
        del machine.sizes[path]
    machine.drop_caches()
    machine.open(*readme)
    while not any(isinstance(job, Load) for _, job in machine.out):
        machine.wait(0.01)
    machine.planner.set_paused(True)
    machine.wait(0.6)
    opened = len(machine.opened_by_daemon)
    machine.wait(60)
    machine.planner.set_paused(False)
    machine.wait(60)
    assert 0 < len(machine.opened_by_daemon) == opened < len(command)


@pytest.mark.parametrize("seed", range(5))
def test_a_kernel_that_evicts_everything_at_once_is_not_fought(seed):
    machine = Machine(budget=MIB, seed=seed)
    readme, command = machine.project("a", size=16_384)
    machine.run(command)
    machine.check, machine.loaded = machine.evict, 0
    machine.evict()
    for _ in range(600):
        machine.run(readme, rest=1)
    assert 0 < machine.loaded < 6 * MIB


@pytest.mark.parametrize("name", TRACES)
def test_real_commands_wait_for_little_but_their_first_file_the_second_time(name):
    machine = Machine()
    runs = {each: [TOP + path for path in trace_file(each).read_text().splitlines()] for each in TRACES}
    for run in runs.values():
        machine.sizes.update(dict.fromkeys(run, PAGE))
        machine.run(run)
    machine.evict()
    assert machine.run(runs[name]) <= 2 * PAGE


def test_one_open_in_a_project_loads_its_runs_before_a_heavier_one_next_door():
    machine = Machine(budget=60 * PAGE, k=1)
    (readme, command), (_, heavier) = machine.project("a/.venv/deep/down"), machine.project("b")
    for run in (command, heavier, heavier, heavier):
        machine.run(run)
    machine.evict()
    machine.run(machine.make("a", 1, kind="md"))
    assert set(command) <= machine.resident()
    assert machine.resident() & set(heavier) == set(heavier[:9])  # what is left of the budget
    assert readme[0] not in machine.resident()


def test_a_run_larger_than_the_budget_streams_through():
    machine = Machine(budget=20 * PAGE)
    _, command = machine.project("a", directories=30)
    machine.run(command)
    machine.evict()
    assert machine.run(command) == PAGE


def test_nothing_is_opened_while_the_disk_stands_still():
    machine = Machine()
    readme, command = machine.project("a")
    machine.run(command)
    machine.run(readme)
    machine.opened_by_daemon.clear()
    for _ in range(5):
        machine.run(command)
        machine.run(readme)
    assert machine.opened_by_daemon == []


def test_nothing_is_guessed_for_a_new_command_that_is_warm():
    machine = Machine()
    files = machine.make("a", 20)
    machine.cached = {path: {0} for path in files}
    machine.run(files[:3])
    assert machine.opened_by_daemon == []


def test_guesses_are_loaded_on_a_disk_so_slow_that_the_command_is_over_first():
    machine = Machine(latency=0.4)
    files = machine.make("a", 5)
    machine.run(files[:1])
    assert machine.resident() == set(files)


def test_guesses_spread_through_a_directory_only_while_they_come_true():
    machine = Machine()
    modules, libraries = machine.make("a/package", 120), sorted(machine.make("b/lib", 1000, kind="so"))
    assert machine.run(modules, rest=0) < 10 * PAGE
    machine.run(libraries[::100], rest=0)
    assert 10 < len(machine.resident().intersection(libraries)) < 50


@pytest.mark.parametrize(("size", "loaded"), [(8 * MIB, 8 * MIB), (9 * MIB, PAGE)])
def test_the_rest_of_an_opened_library_is_guessed_unless_it_is_very_large(size, loaded):
    machine = Machine()
    library, _ = machine.make("a", 2, size=size, kind="so")
    machine.run([library], parts={library: ranges.first(PAGE)}, rest=0, pace=0.2)
    assert len(machine.cached[library]) * PAGE == loaded


def test_repeats_that_keep_the_far_runs_waiting_open_nothing_and_those_are_filled_afterwards():
    machine = Machine()
    (_, far), (_, command) = machine.project("a"), machine.project("b")
    machine.run(far, "make", "a")
    machine.run(command, "make", "b")
    machine.evict()
    machine.run(command, "make", "b", rest=1)
    machine.opened_by_daemon.clear()
    for _ in range(5):
        machine.run(command[:10], "make", "b", rest=1)
    assert machine.opened_by_daemon == []
    machine.wait(5)
    assert set(far) <= machine.resident()


def test_on_a_disk_that_others_keep_busy_warm_probes_grow_rare():
    machine = Machine()
    _, command = machine.project("a")
    machine.run(command)
    probed = []
    for _ in range(200):
        machine.opened_by_daemon.clear()
        machine.disk_read += MIB
        machine.run(command[:10], rest=1)
        probed.append(len(machine.opened_by_daemon))
    assert max(probed) <= 15
    assert 0 < sum(map(bool, probed)) < 25
    assert sum(map(bool, probed[100:])) <= 2


def test_a_moment_of_another_programs_reading_does_not_put_the_next_probe_off_for_long():
    machine = Machine()
    _, command = machine.project("a")
    machine.run(command)
    machine.run(command[:10], rest=0)
    for step in range(12):
        machine.disk_read += PAGE << step  # as readahead grows
        machine.wait(0.02)
    machine.wait(0.3)
    machine.evict()
    machine.run(command[:1])
    assert machine.resident() == set(command)


@pytest.mark.parametrize("seen", ["cold", "warm"])
def test_of_a_large_library_what_was_read_is_loaded_however_many_ranges(seen):
    machine = Machine()
    small, (library,) = machine.make("a", 3), machine.make("a", 1, size=400 * MIB, kind="so")
    parts = {library: tuple((number * MIB, 32 * PAGE) for number in range(1, 301))}
    for path in [*small, library] if seen == "warm" else ():
        machine.cached[path] = pages_of(parts.get(path, ranges.first(PAGE)))
    machine.run([*small, library], parts=parts)
    machine.evict()
    machine.run(small[:1])
    assert pages_of(parts[library]) <= machine.cached[library]
    assert len(machine.cached[library]) * PAGE < 40 * MIB


def test_a_clone_has_the_history_of_the_original():
    machine = Machine()
    _, command = machine.project("app")
    command = [f"{TOP}/app/main.py", *command]
    clone = [path.replace("/app/", "/worktrees/fix/") for path in command]
    machine.sizes.update(dict.fromkeys(command + clone, PAGE))
    machine.run(command)
    assert machine.run(clone) == PAGE


def test_a_new_command_that_only_begins_like_another_projects_still_has_guesses_loaded():
    machine = Machine()
    _, known = machine.project("a")
    machine.run([*machine.make("a/env", 1, kind="cfg"), *known])
    start, own = machine.make("b/env", 1, kind="cfg"), machine.make("b/other", 100, kind="rb")
    assert machine.run(start + own, rest=0) < 10 * PAGE


def test_two_known_commands_at_once_are_both_followed():
    machine = Machine()
    (_, one), (_, other) = machine.project("a", directories=20), machine.project("b", directories=20)
    for run in (one, other):
        machine.run(run)
    machine.evict()
    assert machine.run(itertools.chain(*zip(one, other, strict=True))) == 2 * PAGE


def test_a_parallel_build_is_followed_in_whatever_order_it_comes():
    machine = Machine()
    _, build = machine.project("a", directories=20)
    machine.run(build)
    machine.evict()
    assert machine.run(random.Random(1).sample(build, len(build))) < 10 * PAGE
    assert [run.weight > 1 for run in machine.history.present()] == [True]


@pytest.mark.parametrize("project", ["nfs", "local"])
def test_only_a_servers_directories_are_looked_through_ahead_of_a_warm_command_until_it_is_routine(project):
    machine = Machine()
    listings = [f"{TOP}/{project}/d{n}/" for n in range(20)]
    command = machine.project(project)[1] + listings
    machine.run(command, "make", project)
    looked_through = []
    for _ in range(2 * policy.ROUTINE_COUNT):
        machine.opened_by_daemon.clear()
        machine.after(0.01, lambda: machine.read(f"/other/{machine.now}", ranges.first(PAGE)))
        machine.run(command, "make", project, rest=1)
        looked_through.append(set(listings) <= set(machine.opened_by_daemon))
    assert (looked_through[0], looked_through[-1]) == (project == "nfs", False)


def test_listings_are_learnt_and_loaded():
    machine = Machine()
    readme, listings = machine.make("repo", 1, kind="md"), [f"{TOP}/repo/src/d{n}/" for n in range(50)]
    command = machine.make("repo/.git", 3) + listings
    machine.run(command)
    machine.evict()
    machine.run(readme)
    assert machine.run(command) == 0


@pytest.mark.parametrize("pace", [0.3, 1, 2])
def test_an_indexer_causes_bounded_loading_and_a_person_is_still_served(pace):
    machine = Machine(budget=250 * PAGE, k=8)
    projects = [machine.project(f"p{number}") for number in range(20)]
    for _, command in projects:
        machine.run(command)
    machine.loaded = 0
    for _ in range(10):
        machine.evict()
        for readme, _ in projects:
            machine.run(readme, rest=pace)
    assert machine.loaded <= 2 * 250 * PAGE  # following it would take forty budgets
    machine.evict()
    machine.run(projects[3][0], rest=4)
    assert machine.run(projects[3][1]) == 0


def test_events_that_come_late_do_not_cut_a_command_in_pieces():
    machine = Machine()
    for path in machine.make("a", 20):
        machine.planner.opened(machine.now - 1, [path], event_delay=1)
        machine.wait(0.1)
    machine.wait(5)
    assert [len(profile.files) for profile in machine.history.present()] == [20]


def test_a_profile_that_was_followed_is_freed_without_the_cycle_collector():
    machine = Machine()
    _, command = machine.project("a")
    machine.run(command)
    run = weakref.ref(machine.history.profiles_with(command[0])[0])
    gc.disable()
    try:
        machine.evict()
        machine.run(command[:1])
        machine.run(command)
        machine.run(machine.project("b")[1])
        assert run() is None
    finally:
        gc.enable()
