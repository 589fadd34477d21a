"""What stays ready when not everything fits, and what a return then loads."""

import pytest

from fsserverd.base.ranges import PAGE
from fsserverd.cache.plan.room import Room
from tests.cache import visits
from tests.cache.machine import MIB, TOP, Machine


def desk(names, files=100, size=PAGE, **options):
    """Each project has a command of so many files, which has been run twice."""
    machine = Machine(**options)
    projects = {name: machine.project(name, directories=files // 10, size=size) for name in names}
    for name, (_, command) in [*projects.items()] * 2:
        machine.run(command, "make", name)
    return machine, {name: each[0] for name, each in projects.items()}, {n: e[1] for n, e in projects.items()}


def come_back(machine, readme, seconds=2):
    machine.evict()
    machine.run(readme, rest=seconds)
    return machine.resident()


def put_servers(machine, *projects):
    machine.planner.place(machine.now, [f"{TOP}/{project}" for project in projects])
    machine.wait(5)


@pytest.mark.parametrize("name", "abcd")
def test_a_return_has_all_of_its_files_though_other_slots_want_the_room(name):
    machine, readmes, files = desk("abcd", size=256 << 10, budget=44 * MIB, k=8)
    assert set(files[name]) <= come_back(machine, readmes[name])


def test_a_checkout_comes_before_the_worktrees_inside_it_and_those_take_what_is_left():
    trees = [f"app/.worktrees/{name}" for name in "abcd"]
    machine, readmes, files = desk(["app", *trees], budget=180 * PAGE)
    resident = come_back(machine, readmes["app"])
    assert set(files["app"]) <= resident
    assert 70 <= sum(len(resident.intersection(files[tree])) for tree in trees) <= 85


def test_a_package_comes_first_and_then_the_repository_around_it():
    machine, readmes, files = desk(["repo", "repo/packages/web", "other"], budget=155 * PAGE, k=2)
    resident = come_back(machine, readmes["repo/packages/web"])
    assert set(files["repo/packages/web"] + files["repo"][:50]) <= resident
    assert not machine.kept(files["other"])


def test_a_dependency_with_a_marker_is_no_project_of_its_own():
    machine, _, files = desk(["app", "other"], budget=105 * PAGE)
    readme, _ = machine.project("app/node_modules/left-pad")
    machine.run(machine.make("app/node_modules/other", 12))
    assert [each.project for each in machine.history.present()][-1] == f"{TOP}/app"
    assert set(files["app"]) <= come_back(machine, readme)


@pytest.mark.parametrize("pin", [False, True])
def test_moving_a_server_changes_what_is_kept_and_pinned(pin):
    machine, readmes, files = desk("abcd", budget=201 * PAGE, k=2, pin=pin)
    machine.run(readmes["a"])
    for other in "bcdb":
        put_servers(machine, "a", f"{other}/lib")
        everything = [path for each in files.values() for path in each]
        assert machine.kept(everything) == {*files["a"], *files[other]}
        assert machine.pinned() - set(readmes["a"]) == ({*files["a"], *files[other]} if pin else set())
    assert sorted(machine.planner.view().files_in_slot.values()) == [100, 101]


def test_servers_that_never_settle_do_not_keep_files_being_locked():
    machine, readmes, _ = desk("abc", budget=201 * PAGE, k=2, pin=True)
    machine.run(readmes["a"])
    machine.opened_by_daemon.clear()
    for other in "bc" * 20:
        machine.planner.place(machine.now, [f"{TOP}/a", f"{TOP}/{other}"])
        machine.wait(0.5)
    assert machine.opened_by_daemon == []


def test_of_two_servers_projects_the_one_that_was_visited_last_is_kept():
    machine, readmes, files = desk("abc", budget=203 * PAGE, k=3)
    for first, second in ("bc", "cb"):
        for name in (first, second, "a"):
            machine.planner.place(machine.now, [f"{TOP}/{each}" for each in "abc"])
            machine.planner.opened(machine.now, readmes[name])
            machine.wait(5)
        assert machine.kept(files[first] + files[second]) >= set(files[second])


def test_with_no_server_in_either_the_project_nearer_to_one_is_kept():
    machine, readmes, files = desk(["a", "work/b", "play/c"], budget=201 * PAGE, k=2)
    machine.run(readmes["a"])
    for near, kept in (("work/x", "work/b"), ("play/x", "play/c")):
        put_servers(machine, "a", near)
        assert machine.kept(files["work/b"] + files["play/c"]) == set(files[kept])


def test_in_one_project_what_spares_the_most_reads_for_its_size_is_kept_first():
    machine = Machine(budget=60 * PAGE)
    readme, _ = machine.project("app")
    small, large = machine.make("app/a", 50), machine.make("app/b", 50, size=32 * PAGE)
    for files, name in [(large, "link"), (small, "lint"), (large, "link")] * 2:
        machine.run(files, name, "app")
    assert set(small) <= come_back(machine, readme)


def test_the_file_that_does_not_fit_is_kept_from_its_start():
    machine = Machine(budget=25 * PAGE)
    (readme,), files = machine.make("app", 1, 1, "md"), machine.make("app/lib", 9, size=10 * PAGE)
    for _ in range(2):
        machine.run(files, "make", "app")
    come_back(machine, [readme])
    assert [sorted(machine.cached.get(path, ())) for path in files[:2] + files[3:]] == [
        *[list(range(10))] * 2,
        *[[]] * 6,
    ]
    assert sorted(machine.cached[files[2]]) == list(range(5))


def test_the_rest_of_a_project_is_loaded_when_it_gets_more_room_though_the_disk_is_still():
    machine, readmes, files = desk("ab", budget=130 * PAGE)
    come_back(machine, readmes["a"], 10)
    assert 20 < len(machine.resident().intersection(files["b"])) < 40
    machine.cached[readmes["b"][0]] = {0}
    machine.run(readmes["b"])
    assert set(files["b"]) <= machine.resident()


@pytest.mark.parametrize("after", [0, 0.1, 0.3, 0.6])
def test_a_return_gets_all_that_fits_when_the_room_is_cut_meanwhile(after):
    machine, readmes, files = desk("ab", latency=0.1)
    machine.evict()
    machine.run(readmes["a"], rest=after)
    machine.planner.set_room(Room(70 * PAGE, may_guess=False))
    machine.wait(10)
    assert set(files["a"][:69]) <= machine.resident()
    assert machine.planner.view().figures["held_bytes"] == 70 * PAGE


def test_explain_says_which_slot_keeps_a_file_or_that_there_is_no_room():
    machine, _, files = desk("ab", files=10, budget=13 * PAGE, k=2, pin=True)
    put_servers(machine, "a", "b")

    def explain(path):
        return machine.planner.explain(path, machine.now)

    usage = {"runs": 1, "commands": ["make"], "weight": 2, "known_files": 0}
    kept, left_out = explain(files["b"][0]), explain(files["a"][-1])
    assert kept.pop("history") == usage | {"last_used": machine.history.profiles_with(files["b"][0])[0].seen}
    assert kept == {"slot": 1, "held_files": 1, "held_bytes": PAGE, "pinned": True, "no_room": False}
    assert [left_out[key] for key in ("slot", "held_files", "pinned", "no_room")] == [None, 0, False, True]
    assert [explain(f"{TOP}/a")[key] for key in ("held_files", "held_bytes")] == [3, 3 * PAGE]
    assert explain(f"{TOP}/unknown")["history"]["last_used"] is None


def test_each_open_counts_as_a_hit_from_the_budget_that_would_have_kept_its_file():
    machine, _, files = desk("abc", size=16 * PAGE, budget=8 * MIB, k=1)
    before = dict(machine.planner.view().figures)
    for name in "cba":
        machine.planner.opened(machine.now, [files[name][-1]] * 3)
    after = machine.planner.view().figures
    assert [after[key] - before[key] for key in ("accesses", "hits")] == [9, 3]
    gained = {size: n - before["hits_by_budget"].get(size, 0) for size, n in after["hits_by_budget"].items()}
    assert {int(size) // MIB: n for size, n in gained.items() if n} == {8: 3, 16: 3, 32: 3}


def test_slots_by_project_keep_a_returns_project_about_as_often_as_the_latest_projects_do():
    day = visits.visits(seed=0, count=100, by_recency=True)
    eight, one = (visits.on_returns(day, k, by_project=True) for k in (8, 1))
    assert eight["ready"] >= visits.share_among_the_latest(day) - 0.1
    assert eight["slot"] >= one["slot"] + 0.3
