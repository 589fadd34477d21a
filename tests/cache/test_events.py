"""What each kind of event does to what is kept and loaded."""

import pytest

from fsserverd.base.ranges import PAGE
from fsserverd.cache import jobs, policy
from fsserverd.schema.sightings import Look
from tests.cache.machine import TOP, Machine
from tests.cache.test_slots import come_back, desk
from tests.cache.test_wishes import upgrade


def test_a_new_process_that_waits_on_the_disk_holds_a_return_up():
    machine, readmes, files = desk("a", files=10)
    come_back(machine, readmes["a"], 0)
    for _ in range(10):
        machine.planner.seen(Look(machine.now, [], is_one_starting=True))
        machine.wait(0.2)
    assert machine.resident() == set(readmes["a"])
    machine.wait(0.1)
    assert set(files["a"]) <= machine.resident()


def test_a_shell_that_keeps_entering_one_directory_does_not_hide_a_cd_to_another():
    machine, _, files = desk("ab", files=10)
    for _ in range(20):
        machine.cd("b")
        machine.wait(1)
    machine.evict()
    machine.cd("b")
    machine.wait(1)
    assert machine.resident() == set()
    machine.cd("a")
    machine.wait(1)
    assert machine.resident() == set(files["a"])


def test_a_save_during_a_pause_is_not_caught_up_with():
    machine, _, files = desk("a", files=10)
    machine.planner.set_paused(True)
    machine.drop_caches()
    machine.planner.written(machine.now, files["a"][:1])
    machine.planner.set_paused(False)
    machine.wait(1)
    assert machine.resident() == set()


def test_the_project_that_you_came_to_keeps_its_room_when_renamed_and_loses_it_when_removed():
    machine, _, files = desk("ab", files=10, budget=10 * PAGE)
    renamed = {path.replace("/b/", "/c/") for path in files["b"]}
    machine.sizes |= dict.fromkeys(renamed, PAGE)
    machine.planner.place(machine.now, [f"{TOP}/a"] * 4)
    machine.planner.renamed(machine.now, f"{TOP}/b", f"{TOP}/c")
    machine.planner.marked([f"{TOP}/c"])
    machine.wait(5)
    assert (machine.kept(machine.sizes), machine.planner.view().bytes_in_slot) == (renamed, {1: 10 * PAGE})
    for removed, added, kept in (({f"{TOP}/c"}, (), set(files["a"])), ((), {f"{TOP}/c"}, renamed)):
        machine.planner.reshaped(machine.now, removed, added)
        machine.planner.marked(added)
        machine.planner.place(machine.now, [*added, f"{TOP}/a"] * 4)
        machine.wait(5)
        assert machine.kept(machine.sizes) == kept


def test_an_upgrade_that_renames_a_directory_is_followed():
    machine, _, files = desk("a", files=10)
    moved = upgrade(machine, files["a"])
    machine.planner.renamed(machine.now, f"{TOP}/a/lib", f"{TOP}/a/lib-2")
    machine.wait(policy.REPAIR_DELAY + 1)
    assert machine.kept(moved) == moved


def test_at_the_start_the_first_servers_project_comes_first_and_at_a_return_the_persons():
    machine, readmes, files = desk("abc", files=10, latency=0.01)
    machine.drop_caches()
    machine.opened_by_daemon.clear()
    machine.planner.place(machine.now, [f"{TOP}/{name}" for name in "bacc"])
    machine.planner.start(machine.now)
    machine.on_job = lambda job: isinstance(job, jobs.Load) and sent.append(job.wants[0].path)
    sent = []
    machine.wait(10)
    assert sent[0] in files["b"]
    assert not come_back(machine, readmes["a"], 2).intersection(files["c"])


def test_other_projects_wait_while_the_person_keeps_moving_between_two():
    machine, readmes, files = desk("abc", files=10)
    machine.evict()
    for name in "abab":
        machine.run(readmes[name], rest=policy.QUIET_BEFORE_SLOTS - 1)
    assert not machine.resident().intersection(files["c"])
    machine.run(readmes["b"], rest=1.5)
    assert set(files["c"]) <= machine.resident()


def test_a_command_is_loaded_by_its_real_name_once_a_shim_has_given_way():
    machine, _, files = desk("a", files=10)
    machine.evict()
    number = machine.begin("shim", "a")
    machine.open(machine.make("/usr/bin", 1)[0])
    machine.look(waiting=number)
    machine.wait(0.01)
    assert not machine.resident().intersection(files["a"])
    machine.running[number] = machine.running[number]._replace(name="make")
    machine.look(waiting=number)
    machine.wait(0.01)
    assert set(files["a"]) <= machine.resident()


@pytest.mark.parametrize("pieces", [1, 2])
def test_loading_goes_on_as_the_command_opens_what_was_loaded_ahead(pieces):
    size = pieces * policy.JOB_BYTES
    machine = Machine(budget=3 * size)
    files = machine.make("app", 12, size)
    machine.run(files, "make", "app")
    machine.evict()
    machine.run(files[:4], "make", "app", rest=0)
    assert machine.resident() == set(files[:7])


def test_a_borrowed_toolchain_is_loaded_once_the_command_touches_it():
    machine = Machine()
    first, second = machine.make("/usr/lib", 5), machine.make("/opt/lib", 5, kind="so")
    machine.run(first + second, "cargo build", "old")
    machine.evict()
    number = machine.begin("cargo test", "new")
    for files, rest in ((first, second), (second, [])):
        machine.open(files[0])
        machine.look(waiting=number)
        machine.wait(0.01)
        assert machine.resident() == {*first, *second} - set(rest)
