"""Commands that `/proc` shows, and their toolchains, on a pretend machine."""

import pytest

from fsserverd.base.ranges import PAGE
from fsserverd.cache import policy
from fsserverd.schema.sightings import Look
from tests.cache.machine import MIB, TOP, Machine, pages_of


def learnt(machine):
    found = {}
    for run in machine.history.present():
        found.setdefault((run.name, run.project.removeprefix(f"{TOP}/")), set()).update(dict(run.likely()))
    return found


def built(machine, name):
    """A project's README, and what its build reads there and in a compiler."""
    readme, own = machine.project(name)
    return readme, machine.make("/usr/lib/cc", 40) + own


def test_a_command_belongs_to_its_project_wherever_its_files_are_and_they_are_no_requests():
    machine = Machine()
    readme, _ = machine.project("deep/down/app")
    files = machine.make("/venv/lib", 30)
    machine.run(files, "pytest", "deep/down/app")
    assert (learnt(machine), machine.engine.cost) == ({("pytest", "deep/down/app"): set(files)}, 0)
    machine.evict()
    machine.run(readme, rest=1)
    assert set(files) <= machine.resident()


def test_a_toolchains_opens_are_dropped_when_no_command_is_running():
    machine = Machine()
    machine.run(machine.make("/usr/lib", 30))
    assert (learnt(machine), machine.opened_by_daemon) == ({}, [])


def test_a_known_command_is_loaded_from_its_name_at_its_first_read():
    machine = Machine()
    _, files = built(machine, "a")
    machine.run(files, "make", "a")
    machine.evict()
    assert machine.run(files, "make", "a") == PAGE


@pytest.mark.parametrize("name", ["cargo build", "cargo test"])
def test_a_known_program_in_a_new_project_has_its_toolchain_loaded_and_not_the_other_project(name):
    machine = Machine()
    (_, old), (_, new) = machine.project("old"), machine.project("new")
    compiler = [path for number in range(40) for path in machine.make(f"/usr/lib/d{number}", 1)]
    machine.run(compiler + old, "cargo build", "old")
    machine.evict()
    assert machine.run(compiler, name, "new", rest=0) == PAGE
    assert not machine.resident() & {*old, *new}


def test_another_projects_environment_is_not_borrowed():
    machine = Machine()
    shared, theirs, ours = (machine.make(place, 20) for place in ("/usr/lib", "/their-venv", "/our-venv"))
    machine.run(shared + theirs, "python a.py", "old")
    machine.evict()
    machine.run(shared[:1] + ours, "python b.py", "new", rest=0)
    assert (set(shared) <= machine.resident(), set(theirs) & machine.resident()) == (True, set())


@pytest.mark.parametrize("cold", ["/usr", TOP])
def test_only_the_place_that_is_cold_is_opened(cold):
    machine = Machine()
    readme, files = built(machine, "a")
    machine.run(files, "make", "a")
    machine.cached = {path: pages for path, pages in machine.cached.items() if not path.startswith(cold)}
    machine.opened_by_daemon.clear()
    machine.run(readme, rest=1)
    assert set(files) <= machine.resident()
    assert (
        len({path for path in machine.opened_by_daemon if not path.startswith(cold)})
        <= policy.PROBE_FILES + 3
    )


def test_a_file_that_two_projects_use_is_counted_once():
    machine = Machine()
    for name in "ab":
        machine.run(built(machine, name)[1], "make", name)
    assert machine.planner.view().figures["held_bytes"] == (40 + 2 * 50) * PAGE


def test_opens_made_before_a_command_is_seen_are_its_own():
    machine = Machine()
    _, files = built(machine, "a")
    for path in files[30:60]:
        machine.open(path)
    machine.run(files[:30] + files[60:], "make", "a")
    assert learnt(machine) == {("make", "a"): set(files)}


def test_a_command_takes_over_the_history_that_it_had_with_no_name():
    machine = Machine()
    _, files = machine.project("a")
    machine.run(files)
    machine.run(files, "make", "a")
    machine.run(files)
    assert [(run.name, run.times) for run in machine.history.present()] == [("make", 3)]


def test_two_commands_at_once_keep_their_own_projects_files():
    machine = Machine()
    (_, one), (_, other) = machine.project("a"), machine.project("b")
    numbers = machine.begin("make", "a"), machine.begin("pytest", "b")
    for pair in zip(one, other, strict=True):
        machine.run(pair, rest=0)
    for number in numbers:
        machine.exit(number)
    machine.wait(5)
    assert learnt(machine) == {("make", "a"): set(one), ("pytest", "b"): set(other)}


def test_a_build_server_reads_for_the_client_that_is_waiting():
    machine = Machine()
    _, files = built(machine, "a")
    files = files[35:]
    number = machine.begin("gradle build", "a")
    machine.running[number] = machine.running[number]._replace(working=False)
    for path in files:
        machine.look()
        machine.run([path], rest=0.2)
    machine.exit(number)
    machine.wait(5)
    assert learnt(machine) == {("gradle build", "a"): set(files)}


def test_a_process_that_stays_idle_is_an_editor_and_no_longer_takes_opens():
    machine = Machine()
    readme, files = machine.project("a")
    number = machine.begin("vim", "a")
    machine.running[number] = machine.running[number]._replace(working=False)
    machine.run(readme)
    machine.look()
    machine.run(files)
    assert machine.planner.view().dismissed == {number}
    assert learnt(machine) == {("vim", "a"): set(readme), ("", "a"): set(files)}


def test_a_log_in_another_project_is_not_learnt_as_part_of_a_command():
    machine = Machine()
    (_, files), (log, _) = machine.project("a"), machine.project("server")
    machine.every(0.2, lambda: machine.open(log[0]))
    machine.wait(2)
    machine.run(files, "make", "a", pace=0.02)
    assert learnt(machine)["make", "a"] == set(files)


def test_a_file_of_another_project_must_be_read_twice_to_join_a_known_command():
    machine = Machine()
    (_, files), (other, _) = machine.project("a"), machine.project("b")
    machine.run(files, "make", "a")
    machine.run(files + other, "make", "a")
    assert learnt(machine)["make", "a"] == set(files)
    machine.run(files + other, "make", "a")
    assert learnt(machine)["make", "a"] == {*files, *other}


def test_a_build_with_nothing_to_do_does_not_erase_the_full_one():
    machine = Machine()
    _, files = built(machine, "a")
    for entries in [files] + [files[:5]] * 5:
        machine.run(entries, "make", "a")
    assert learnt(machine) == {("make", "a"): set(files)}


def test_of_a_large_file_that_was_always_warm_the_pages_seen_mapped_are_loaded():
    machine = Machine()
    readme, files = machine.project("a")
    (library,) = machine.make("/usr/lib", 1, size=100 * MIB, kind="so")
    machine.cached[library], used = pages_of([(0, 100 * MIB)]), ((70 * MIB, MIB),)
    number = machine.begin("rustc", "a")
    machine.planner.seen(Look(machine.now, [machine.running[number]._replace(files={library: used})]))
    machine.run(files, rest=0)
    machine.exit(number)
    machine.wait(5)
    machine.evict()
    machine.run(readme)
    assert machine.cached[library] == pages_of(used)
