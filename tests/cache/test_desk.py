"""A desk that is never quiet, on a pretend machine. `tests/daemon/test_desk.py` has a real one."""

import itertools
import random

import pytest

from fsserverd.base.ranges import PAGE
from fsserverd.cache import policy
from tests.cache.machine import LOOK, MIB, TOP, Machine

DAY = 86400
named_or_not = pytest.mark.parametrize("name", ["make", ""], ids=["named", "nameless"])


def taught(name="make", **options):
    machine = Machine(**options)
    readme, files = machine.project("app", directories=10)
    for _ in range(2):
        machine.run(files, name, "app")
    return machine, readme, files


def come_back(machine, readme, seconds=2):
    machine.evict()
    machine.run(readme, rest=seconds)
    return machine.resident()


def make_noise(machine, kind, period=0.2):
    log, others = machine.project("server")
    numbers = itertools.count()
    match kind:
        case "a log":
            machine.every(period, lambda: (machine.open(log[0]), machine.planner.written(machine.now, log)))
        case "a log in the same project":
            (own,) = machine.make("app/logs", 1, kind="log")
            machine.every(period, lambda: machine.open(own))
        case "new files":
            machine.every(period, lambda: machine.open(machine.write(f"server/tmp/{next(numbers)}")))
        case "a poller":
            machine.poll(2.5 * period, others, "git status", "server")
    machine.wait(30)


NOISES = ["a log", "a log in the same project", "new files", "a poller"]


@named_or_not
@pytest.mark.parametrize("noise", NOISES)
def test_a_return_loads_all_whatever_else_goes_on(noise, name):
    machine, readme, files = taught(name, latency=0.01)
    make_noise(machine, noise)
    for _ in range(5):
        assert set(files) <= come_back(machine, readme)
        machine.run(files, name, "app", rest=20)


@pytest.mark.parametrize("k", [1, 2, 8])
def test_a_return_comes_first_though_a_log_draws_its_server_away(k):
    machine = Machine(budget=110 * PAGE, k=k)
    projects = {name: machine.project(name, directories=10) for name in "abcd"}
    for name, (_, files) in [*projects.items()] * 2:
        machine.run(files, "make", name)
    make_noise(machine, "a log")
    for name, (readme, files) in projects.items():
        assert len(set(files) & come_back(machine, readme)) > 50
        machine.run(files, "make", name)


def test_a_return_just_after_a_command_loads_what_has_gone_since():
    machine, readme, files = taught()
    machine.run(files, "make", "app", rest=1)
    assert set(files) <= come_back(machine, readme)


def test_a_poller_has_one_row_among_the_commands():
    machine, _, files = taught()
    make_noise(machine, "a poller")
    machine.run(files, "pytest", "app", rest=60)
    names = [command.name for command in machine.commands()]
    assert {"make", "pytest"} <= set(names)
    assert names.count("git status") <= 2  # its first run gained something


def test_a_shell_that_enters_a_project_is_a_return():
    machine, _, files = taught()
    machine.evict()
    machine.cd("app")
    machine.wait(1)
    assert set(files) <= machine.resident()


def test_each_save_after_the_cache_is_dropped_loads_though_the_disk_is_still():
    machine, _, files = taught()
    for _ in range(5):
        machine.drop_caches()
        machine.planner.written(machine.now, files[:1])
        machine.wait(2)
        assert set(files) <= machine.resident()


def test_a_file_that_is_made_and_read_back_is_no_arrival():
    machine, _, _ = taught()
    machine.drop_caches()
    machine.loaded = 0
    machine.open(machine.write("app/out"))
    machine.wait(60)
    assert (machine.loaded, len(machine.history.present())) == (0, 1)


@named_or_not
def test_each_return_loads_on_a_very_slow_disk_that_reports_its_read_late(name):
    machine, readme, files = taught(name, latency=0.4)
    for _ in range(5):
        machine.evict()
        machine.planner.opened(machine.now, readme)
        machine.after(0.4, lambda: machine.read(readme[0], ((0, PAGE),)))
        machine.wait(10)
        assert set(files) <= machine.resident()
        machine.run(files, name, "app")


def test_a_fill_stands_still_while_a_command_waits_on_the_disk_and_then_goes_on():
    machine, readme, files = taught(latency=0.2)
    others = [path for number in range(100) for path in machine.make(f"app/new/{number}", 1)]
    come_back(machine, readme, seconds=0.5)
    machine.run(others[:30], "tar", "app", rest=0, pace=0.01)
    before = len(machine.resident() & set(files))
    machine.run(others[30:], "tar", "app", rest=0, pace=0.02)
    assert len(machine.resident() & set(files)) == before < len(files)
    machine.wait(5)
    assert set(files) <= machine.resident()


def test_a_fill_stands_still_when_the_person_has_moved_on_to_work_elsewhere():
    machine, readme, files = taught()
    _, others = machine.project("other")
    machine.run(others, "make", "other")
    machine.cached = {path: machine.cached[path] for path in others}
    machine.run(readme, rest=0.1)
    machine.run(others, "make", "other", rest=0, pace=0.05)
    assert not machine.resident() & set(files)
    machine.wait(5)
    assert set(files) <= machine.resident()


def test_other_projects_are_loaded_once_for_each_time_that_they_are_used():
    machine, readme, files = taught()
    _, far = machine.project("far")
    machine.run(far, "make", "far")
    assert set(far) <= come_back(machine, readme, 10)
    machine.run(files, "make", "app")
    assert not set(far) & come_back(machine, readme, 10)
    machine.run(far, "make", "far")
    assert set(far) <= come_back(machine, readme, 10)


@named_or_not
def test_a_one_off_never_displaces_a_habit_and_soon_stops_being_loaded(name):
    machine, readme, files = taught(name, budget=8 * MIB)
    (dump,) = machine.make("app/deep/down/in/data", 1, size=13 * MIB, kind="sql")
    machine.run([dump], name and "sha256sum", "app")
    loaded = []
    for _ in range(5):
        assert set(files) <= come_back(machine, readme, 10)
        loaded.append(dump in machine.cached)
        machine.run(files, name, "app")
    assert loaded[2:] == [False] * 3


def test_habits_come_before_a_one_off_of_smaller_files():
    machine = Machine(budget=100 * PAGE)
    readme, files = machine.project("app", size=2 * PAGE)
    for entries, name in [(files, "make"), (files, "make"), (machine.make("app/a/b/c", 100), "wc")]:
        machine.run(entries, name, "app")
    assert set(files) <= come_back(machine, readme)


def whole_directories(machine, count=30):
    found = [[f"{TOP}/app/src/{n}/", *machine.make(f"app/src/{n}", 10)] for n in range(count)]
    return list(itertools.chain(*found))


@named_or_not
def test_a_sweep_is_loaded_only_once_it_has_come_again(name):
    machine = Machine()
    readme, _ = machine.project("app")
    files = whole_directories(machine)
    machine.run(files, name and "eslint", "app", rest=DAY)
    assert come_back(machine, readme) == set(readme)
    machine.run(files, name and "eslint", "app", rest=DAY)
    assert set(files) <= come_back(machine, readme)


@named_or_not
def test_a_walk_does_not_erase_a_command_that_lists_directories(name):
    machine = Machine()
    readme, _ = machine.project("app")
    listings = [f"{TOP}/app/src/{number}/" for number in range(300)]
    files = machine.make("app/.git", 20) + listings
    machine.run(files, name and "git status", "app")
    for _ in range(3):
        machine.run(listings, name and "du", "app")
    assert [run.times for run in machine.history.profiles_with(files[0])] == [1]
    assert set(files) <= come_back(machine, readme)


@named_or_not
def test_a_different_sample_each_time_is_not_loaded_whole(name):
    machine, rng = Machine(), random.Random(0)
    readme, _ = machine.project("app")
    files = [path for number in range(20) for path in machine.make(f"app/cases/{number}", 100)]
    counts = []
    for _ in range(12):
        come_back(machine, readme)
        machine.run(rng.sample(files, 100), name, "app")
        counts.append(len(machine.resident()))
    assert max(counts[2:]) <= 300


def test_files_that_have_gone_leave_the_budget():
    machine, readme, files = taught()
    for path in files[50:]:
        del machine.sizes[path]
    come_back(machine, readme)
    assert machine.kept(files) == set(files[:50])


@pytest.mark.parametrize("noise", NOISES)
def test_an_hour_with_nobody_at_the_desk_loads_at_most_one_budget_and_leaves_history_useful(noise):
    """Memory is so tight that everything is evicted each minute."""
    machine, budget = Machine(budget=MIB, k=8), MIB
    projects = {name: machine.project(name, directories=10) for name in ("app", "b", "c", "d")}
    for name, (_, files) in [*projects.items()] * 2:
        machine.run(files, "make", name)
    make_noise(machine, noise, period=2)
    machine.loaded = 0
    machine.every(60, machine.drop_caches)
    machine.wait(3600)
    assert machine.loaded <= budget
    for name, (readme, files) in projects.items():
        come_back(machine, readme, 4)
        assert machine.run(files, "make", name) == 0


@pytest.mark.parametrize("one_in", [50, -50], ids=["seldom seen", "seldom unseen"])
def test_a_poller_that_proc_shows_only_sometimes_does_not_keep_its_project_loading(one_in):
    machine, readme, files = taught()
    polled, turns = machine.make("app/.git", 4), itertools.count()

    def poll():
        is_seen = (next(turns) % abs(one_in) == 0) == (one_in > 0)
        number = is_seen and machine.begin("git status", "app")
        for path in polled:
            machine.open(path)
        if is_seen:
            machine.after(LOOK, lambda: machine.exit(number))

    machine.every(2, poll)
    machine.wait(300)
    machine.loaded = 0
    machine.every(60, machine.drop_caches)
    machine.wait(1800)
    assert machine.loaded <= 3 * PAGE * len(files)
    assert set(files) <= come_back(machine, readme, 4)


def test_a_command_that_is_only_glimpsed_must_read_a_toolchain_twice():
    machine = Machine()
    polled, others = machine.make("server/.git", 4), machine.make("/usr/browser", 50)
    for expected in (polled, polled + others):
        number = machine.begin("git status", "server")
        for path in polled + others:
            machine.open(path)
        machine.wait(LOOK)
        machine.exit(number)
        machine.wait(5)
        assert list(needs_of(machine, "git status", "server")) == expected


def test_what_a_poller_seems_to_read_in_toolchains_is_not_believed():
    machine = Machine()
    polled = machine.make("server/.git", 4)
    for turn in range(6):
        others = machine.make(f"/usr/{turn}", 50) if turn > 1 else []
        machine.run(polled + others, "git status", "server", rest=60)
    assert list(needs_of(machine, "git status", "server")) == polled
    machine.wait(policy.ROUTINE_HALF_LIFE)
    machine.run(polled + (upgraded := machine.make("/usr/git2", 5)), "git status", "server")
    assert set(upgraded) <= set(needs_of(machine, "git status", "server"))


def needs_of(machine, name, project):
    (profile,) = machine.history.named(name, f"{TOP}/{project}")
    return machine.history.needs(profile).files


def test_what_is_loaded_for_a_command_alone_does_not_make_a_return_wait():
    machine, readme, files = taught(budget=MIB)
    for number in range(8):
        machine.run(machine.make(f"server{number}", 200), "make", f"server{number}")
    for number in range(8):
        machine.drop_caches()
        machine.run(machine.make(f"server{number}/.git", 1), "git status", f"server{number}", rest=20)
    assert set(files) <= come_back(machine, readme, 1)


def test_a_run_that_uses_little_of_what_was_loaded_for_it_is_not_filled_again():
    machine = Machine()
    browser, polled = machine.make("/usr/browser", 200), machine.make("server/.git", 4)
    for _ in range(2):
        machine.run(polled + browser, "git status", "server")
    _, files = machine.project("app")
    loaded = []
    for _ in range(4):
        machine.drop_caches()
        machine.run(files, "make", "app", rest=60)
        loaded.append(browser[0] in machine.resident())
        machine.run(polled, "git status", "server")
    assert loaded == [True, False, False, False]


def test_a_log_that_was_learnt_with_a_command_does_not_keep_loading_that_command():
    machine = Machine()
    make_noise(machine, "a log in the same project", period=0.5)
    _, files = machine.project("app", directories=10)
    for _ in range(2):
        machine.run(files, "make", "app", pace=0.01)
    assert "make" in [run.name for run in machine.history.profiles_with(f"{TOP}/app/logs/f0.log")]
    machine.wait(60)
    machine.loaded = 0
    machine.every(60, machine.drop_caches)
    machine.wait(1800)
    assert machine.loaded <= PAGE * len(files)


def test_a_return_goes_first_in_a_project_whose_own_log_never_stops():
    machine = Machine(budget=100 * PAGE, k=1)
    projects = {name: machine.project(name, directories=5) for name in ("app", "b")}
    for name, (_, files) in [*projects.items()] * 2:
        machine.run(files, "make", name)
    make_noise(machine, "a log in the same project")
    make_noise(machine, "a log", period=0.01)
    for name in ("b", "app"):
        readme, files = projects[name]
        assert set(files[:50]) <= come_back(machine, readme)
        machine.run(files, "make", name)


def test_what_recurs_is_no_arrival_until_it_has_stayed_away():
    machine, readme, files = taught()
    for _ in range(2 * policy.ROUTINE_COUNT):
        machine.run(readme, rest=1)
    machine.wait(5)
    assert come_back(machine, readme) == set(readme)
    machine.wait(3 * policy.ROUTINE_HALF_LIFE)
    assert set(files) <= come_back(machine, readme)


def test_a_command_that_finds_all_warm_has_its_projects_other_commands_loaded():
    machine, _, files = taught()
    others = machine.make("app/docs", 20)
    machine.run(others, "sphinx", "app")
    machine.drop_caches()
    machine.cached = {path: {0} for path in others}
    machine.run(others, "sphinx", "app")
    assert set(files) <= machine.resident()


def test_the_last_project_is_loaded_first_at_the_start():
    machine, _, files = taught()
    machine.drop_caches()
    machine.planner.start(machine.now)
    machine.begin("vim", "notes")
    machine.wait(1)
    assert set(files) <= machine.resident()


def test_a_poller_that_is_always_at_work_holds_no_fill_up():
    machine, readme, files = taught()
    _, others = machine.project("server")
    machine.poll(0.3, others[:3], "git status", "server")
    machine.wait(30)
    assert set(files) <= come_back(machine, readme)


def test_fills_stay_prompt_for_a_person_who_uses_them():
    machine, readme, files = taught(budget=110 * PAGE)
    for _ in range(10):
        assert set(files) <= come_back(machine, readme, 1)
        machine.run(files, "make", "app", rest=60)


def test_a_dropped_cache_is_probed_however_long_the_probes_had_been_warm():
    machine, _, files = taught()
    for seconds in [60] * 8 + [5]:
        machine.disk_read += MIB
        machine.planner.written(machine.now, files[:1])
        machine.wait(seconds)
    machine.drop_caches()
    machine.planner.written(machine.now, files[:1])
    machine.wait(1)
    assert set(files) <= machine.resident()


@pytest.mark.parametrize(("count", "probes"), [(100, 0), (10, 2)])
def test_one_stray_read_during_a_warm_build_does_not_keep_a_watcher_building(count, probes):
    machine, _, files = taught()
    machine.run(files, "make", "app", rest=1)
    machine.opened_by_daemon.clear()
    number = machine.begin("make", "app")
    machine.run(files[:count], rest=0)
    machine.disk_read += PAGE
    machine.look(waiting=number)
    machine.wait(2)
    during = len(machine.opened_by_daemon)
    machine.exit(number)
    machine.wait(60)
    assert during <= probes * (policy.PROBE_FILES + 1)
    assert probes or machine.opened_by_daemon == []


def test_a_command_that_goes_unseen_is_not_lost_to_a_loop_that_never_rests():
    machine, readme, files = taught("")
    _, others = machine.project("server")
    number = machine.begin("make", "server")
    machine.run(others, rest=0)

    def again():
        nonlocal number
        machine.exit(number)
        number = machine.begin("make", "server")

    machine.every(0.2, again)
    machine.wait(5)
    machine.run(files, rest=1)
    assert set(files) <= come_back(machine, readme)
    assert [run.times for run in machine.history.profiles_with(files[0])] == [3]
