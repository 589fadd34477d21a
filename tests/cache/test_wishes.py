"""Warmth, the throttle and the order of loading, as a person who comes back would see them."""

import pytest

from fsserverd.base import ranges
from fsserverd.base.ranges import PAGE
from fsserverd.cache import jobs, policy
from fsserverd.cache.plan.room import Room
from tests.cache.machine import MIB, TOP, Machine, pages_of
from tests.cache.test_slots import come_back, desk


@pytest.mark.parametrize("cold", range(6))
def test_the_one_command_of_six_that_has_gone_cold_is_loaded_and_the_others_are_only_probed(cold):
    machine = Machine()
    readme, _ = machine.project("app")
    commands = [machine.make(f"app/{number}", 50) for number in range(6)]
    for number, files in [*enumerate(commands)] * 2:
        machine.run(files, f"task {number}", "app")
    for path in commands[cold]:
        del machine.cached[path]
    machine.opened_by_daemon.clear()
    machine.run(readme)
    assert set(commands[cold]) <= machine.resident()
    assert len(set(machine.opened_by_daemon) - set(commands[cold])) <= 5 * (policy.PROBE_FILES + 2)


def test_a_command_is_loaded_if_only_its_largest_file_or_only_its_first_has_gone():
    machine = Machine()
    readme, files = machine.project("app")
    files.insert(7, machine.make("app/so", 1, size=100 * PAGE)[0])
    for gone in (files[7], files[0]):
        machine.run(files, "make", "app", rest=policy.NEW_AFTER)
        del machine.cached[gone]
        machine.cached.pop(readme[0], None)
        machine.run(readme)
        assert gone in machine.resident()


def test_an_arrival_during_the_loading_has_what_was_evicted_meanwhile_loaded_again():
    machine, readmes, files = desk("a", files=200, latency=0.2)
    come_back(machine, readmes["a"], 1)
    assert 0 < len(machine.resident().intersection(files["a"])) < 200
    assert set(files["a"]) <= come_back(machine, readmes["a"], 10)


def test_the_latest_arrival_is_loaded_first_and_an_earlier_one_is_not_lost():
    machine, readmes, files = desk("ab", files=200, latency=0.1)
    come_back(machine, readmes["a"], 0)
    machine.run(readmes["b"], rest=0)
    while not set(files["b"]) <= machine.resident():
        machine.wait(0.05)
    assert len(machine.resident().intersection(files["a"])) < 100
    machine.wait(1.5)
    assert set(files["a"]) <= machine.resident()


def test_other_projects_wait_until_no_command_has_worked_for_a_while():
    machine, _, files = desk("ab")
    machine.evict()
    machine.run(files["a"], "make", "a", rest=policy.QUIET_BEFORE_SLOTS - 0.2, pace=0.1)
    assert not machine.resident().intersection(files["b"])
    machine.wait(0.5)
    assert set(files["b"]) <= machine.resident()


def test_at_the_start_every_slot_is_loaded_at_once():
    machine, _, files = desk("ab")
    machine.drop_caches()
    machine.planner.start(machine.now)
    machine.wait(0.01)
    assert {*files["a"], *files["b"]} <= machine.resident()


def test_a_return_waits_a_moment_in_case_it_is_a_commands_start():
    machine, readmes, files = desk("a")
    assert come_back(machine, readmes["a"], policy.ARRIVAL_SETTLE - 0.05) == set(readmes["a"])
    machine.wait(0.1)
    assert set(files["a"]) <= machine.resident()


def test_our_own_reads_are_no_reason_to_probe_again():
    machine, readmes, _ = desk("a")
    machine.run(machine.make("a/docs", 30), "sphinx", "a")
    come_back(machine, readmes["a"], 10)
    machine.opened_by_daemon.clear()
    machine.run(readmes["a"])
    assert machine.opened_by_daemon == []


def test_a_file_that_has_not_been_opened_lately_ends_the_back_off_and_a_repeat_does_not():
    machine, readmes, files = desk("a")
    for _ in range(9):
        machine.disk_read += MIB
        machine.run(readmes["a"], rest=20)
    machine.disk_read += MIB
    machine.run(readmes["a"], rest=1)
    assert not come_back(machine, readmes["a"], 5).intersection(files["a"])
    assert set(files["a"]) <= come_back(machine, machine.make("a", 1, kind="txt"))


def test_a_probe_that_fails_proves_nothing():
    machine, readmes, files = desk("a")
    do, machine._do = (
        machine._do,
        lambda job: jobs.Loaded(job, [], cold=False, failed=True) if isinstance(job, jobs.Load) else do(job),
    )
    come_back(machine, readmes["a"], 10)
    machine._do = do
    machine.run(readmes["a"])
    assert set(files["a"]) <= machine.resident()


def upgrade(machine, files):
    machine.moved = {path: path.replace("/lib/", "/lib-2/") for path in files}
    machine.sizes |= {new: machine.sizes.pop(old) for old, new in machine.moved.items()}
    return set(machine.moved.values())


@pytest.mark.parametrize("latency", [0, 4])
def test_a_return_loads_files_that_an_upgrade_has_moved(latency):
    machine, readmes, files = desk("a")
    machine.latency, moved = latency, upgrade(machine, files["a"])
    assert moved <= come_back(machine, readmes["a"], 60)


def test_a_running_command_has_files_loaded_that_an_upgrade_has_moved():
    machine, _, files = desk("a")
    moved = sorted(upgrade(machine, files["a"]))
    machine.evict()
    assert machine.run(moved, "make", "a") <= 2 * PAGE


def test_an_upgrade_is_followed_once_the_tree_has_been_still_and_loads_nothing():
    machine, _, files = desk("a")
    moved = upgrade(machine, files["a"])
    machine.planner.reshaped(machine.now, {f"{TOP}/a/lib"}, ())
    machine.wait(policy.REPAIR_DELAY - 1)
    machine.planner.reshaped(machine.now, (), {f"{TOP}/a/lib-2"})
    machine.wait(policy.REPAIR_DELAY - 1)
    assert not machine.kept(moved)
    machine.wait(2)
    assert (machine.kept(moved), machine.resident() & moved) == (moved, set())


def test_nothing_is_loaded_in_a_pause_that_comes_while_a_load_and_a_search_for_moved_files_are_out():
    machine, readmes, files = desk("a", files=200, latency=0.5)
    upgrade(machine, files["a"][:100])
    come_back(machine, readmes["a"], 0)
    while {type(job) for _, job in machine.out} != {jobs.Load, jobs.Relocate}:
        machine.wait(0.01)
    machine.planner.set_paused(True)
    machine.wait(0.6)
    loaded = machine.loaded
    machine.wait(60)
    machine.planner.set_paused(False)
    machine.wait(60)
    assert (machine.loaded, machine.planner.activity.is_idle) == (loaded, True)


def test_a_project_that_has_gone_gives_up_its_room_and_one_that_is_renamed_keeps_it():
    machine, _, files = desk("ab", budget=100 * PAGE, pin=True)
    machine.planner.renamed(machine.now, f"{TOP}/b", f"{TOP}/c")
    machine.wait(1)
    renamed = {path.replace("/b/", "/c/") for path in files["b"]}
    assert (machine.kept(renamed), machine.locked) == (renamed, 100 * PAGE)
    machine.planner.reshaped(machine.now, {f"{TOP}/c"}, ())
    machine.wait(1)
    assert machine.pinned() == set(files["a"])
    machine.planner.close()
    machine.wait(1)
    assert machine.locked == 0


@pytest.mark.parametrize("how", ["time passes", "loads are used"])
def test_the_throttle_recovers(how):
    names = [f"p{number}" for number in range(8)]
    machine, readmes, files = desk(names, budget=105 * PAGE)
    for name in names[:4]:
        come_back(machine, readmes[name], 10)
    assert not come_back(machine, readmes["p5"], 1).intersection(files["p5"])
    if how == "time passes":
        machine.wait(4 * policy.WASTE_HALF_LIFE)
    else:
        machine.wait(10)
        machine.run(files["p5"], "make", "p5")
    assert set(files["p6"]) <= come_back(machine, readmes["p6"], 1)


def test_loading_stays_at_most_the_room_ahead_of_a_command():
    machine, _, files = desk("a", files=200, budget=20 * PAGE)
    machine.evict()
    machine.run(files["a"][:50], "make", "a", rest=0)
    assert machine.resident() >= set(files["a"][:70])
    assert len(machine.resident()) <= 70 + policy.PROBE_FILES + 1


def test_one_chance_open_of_a_commands_file_loads_little_of_it_at_once():
    machine = Machine()
    files = machine.make("a", 300)
    machine.run(files)
    machine.evict()
    for count in (1, 2):
        machine.run(files[100 : 100 + count], rest=0.01)
        assert machine.resident() >= set(files[100 : 101 + count * policy.FILES_PER_MATCH])
        assert len(machine.resident()) <= 1 + count * policy.FILES_PER_MATCH + policy.PROBE_FILES + 2


@pytest.mark.parametrize("room", [Room(0), Room(MIB, may_guess=False)], ids=["no room", "on battery"])
def test_nothing_is_guessed_when_the_machine_cannot_spare_it(room):
    machine = Machine()
    machine.planner.set_room(room)
    machine.run(machine.make("a", 20)[:5])
    assert machine.opened_by_daemon == []


def first_run(**disk):
    """It reads a third of the files in each of 60 directories. Returns what it was spared, and the waste."""
    machine = Machine(**disk)
    directories = [sorted(machine.make(f"app/{number}", 36, size=8 * PAGE)) for number in range(60)]
    files = [path for each in directories for path in each[::3]]
    waited = machine.run(files, "pytest", "app", pace=0.004) // (8 * PAGE)
    return len(files) - waited, len(machine.resident()) - len(files)


def test_guessing_goes_on_where_reads_are_slow_and_stops_where_they_are_quick_or_bandwidth_is_short():
    spared, wasted = first_run(latency=0.0013)
    assert spared > 60 * 12 / 2
    for disk in ({"latency": 0.0001}, {"latency": 0.0013, "bandwidth": 10e6}):
        assert first_run(**disk)[1] < wasted / 4


def guesses_for(machine, directory, size=PAGE, rest=0.3):
    files = machine.make(directory, 20, size)
    machine.run(files[:1], rest=rest)
    return sum(path in machine.cached for path in files[1:])


def test_wrong_guesses_stop_guessing_and_it_recovers():
    machine = Machine(latency=0.001)
    counts = [guesses_for(machine, f"app/{number}", 32 * PAGE, rest=0.05) for number in range(64)]
    assert (counts[0], min(counts)) == (policy.FIRST_GUESSES, 0)
    machine.wait(3 * policy.GUESS_WASTE_HALF_LIFE)
    assert guesses_for(machine, "app/later") == policy.FIRST_GUESSES


@pytest.mark.parametrize(("bandwidth", "guesses"), [(10e6, 0), (50e6, policy.FIRST_GUESSES)])
def test_nothing_is_guessed_for_long_once_any_load_has_shown_that_bandwidth_is_short(bandwidth, guesses):
    machine, readmes, _ = desk("a", files=20, size=MIB // 2, latency=0.001, bandwidth=bandwidth)
    come_back(machine, readmes["a"], 600)
    assert guesses_for(machine, "a/new") == guesses
    machine.wait(4 * policy.WASTE_HALF_LIFE)
    assert guesses_for(machine, "a/later") == policy.FIRST_GUESSES


def test_only_the_start_of_a_large_sibling_is_guessed():
    machine = Machine()
    opened, sibling = machine.make("app", 2, size=4 * MIB)
    machine.run([opened], rest=0.01)
    assert machine.cached[sibling] == pages_of(ranges.first(512 << 10))


def test_a_command_that_is_learnt_after_a_return_does_not_vouch_for_what_was_evicted_before_it():
    machine, readmes, files = desk("a")
    machine.run(files["a"], "make", "a", rest=policy.RESTART_WINDOW - 0.05)
    assert set(files["a"]) <= come_back(machine, readmes["a"], 5)


@pytest.mark.parametrize("is_the_rest_cold", [False, True])
def test_a_command_that_has_run_for_long_does_not_vouch_for_what_it_read_before_a_return(is_the_rest_cold):
    machine, _, files = desk("a", files=20)
    number = machine.begin("make", "a")
    machine.run(files["a"][:-2], rest=1)
    machine.evict()
    for path in () if is_the_rest_cold else files["a"][-2:]:
        machine.cached[path] = {0}
    machine.cd("a")
    machine.look(waiting=number)
    machine.wait(1)
    assert set(files["a"]) <= machine.resident()


@pytest.mark.parametrize(("is_all_evicted", "loaded"), [(False, PAGE), (True, 4 * MIB)])
def test_a_large_file_that_was_opened_but_not_read_is_not_loaded_whole(is_all_evicted, loaded):
    machine = Machine()
    readme, files = machine.project("a")
    read, unread = machine.make("a/bin", 2, 4 * MIB)
    machine.planner.set_room(Room(64 * MIB, may_guess=False))
    make = machine.begin("make", "a")
    machine.run([*files, read, unread], rest=0)
    machine.look(waiting=make)
    for path in (read, unread) if is_all_evicted else (unread,):
        del machine.cached[path]
    machine.exit(make)
    machine.wait(60), machine.drop_caches(), machine.run(readme)
    assert len(machine.cached[unread]) * PAGE == loaded


def test_a_return_loads_a_large_file_of_which_only_the_end_has_stayed():
    machine = Machine()
    readme, files = machine.project("a")
    (library,) = machine.make("a/lib", 1, 4 * MIB)
    machine.run([*files, library], "make", "a", rest=600)
    machine.cached[library] = set(range(700, 1024))
    machine.run([*machine.make("elsewhere", 1), *readme])
    assert len(machine.cached[library]) == 1024
