"""Each command learns its own files, and each kind of its work, on a pretend machine."""

import random

import pytest

from fsserverd.base.ranges import PAGE
from fsserverd.schema.sightings import Look
from tests.cache.machine import TOP, Machine
from tests.cache.test_named import learnt


def run_mapping(machine, files, name, project, mapped, **options):
    """As `Machine.run`, and `/proc` shows these files mapped."""
    number = machine.begin(name, project)
    machine.running[number] = machine.running[number]._replace(files=dict.fromkeys(mapped, ((0, PAGE),)))
    machine.look(), machine.run(files, rest=0.01, **options), machine.look()
    machine.exit(number)
    machine.wait(5)


@pytest.mark.parametrize("order", ["light heavy", "heavy light"])
@pytest.mark.parametrize(("place", "light_files"), [("app/tests", 100), ("/env/lib", 100), ("/env/lib", 0)])
def test_a_commands_first_opens_tell_which_kind_of_work_it_is(place, light_files, order):
    machine = Machine()
    readme, common = machine.project("app")
    own = {"light": machine.make(f"{place}/unit", light_files), "heavy": machine.make(f"{place}/e2e", 300)}
    for kind in order.split() * 3:
        machine.run(common + own[kind], "pytest", "app")
    for kind, files in own.items():
        machine.drop_caches()
        waited = machine.run(common + files, "pytest", "app", rest=2, pace=0.01)
        assert (machine.resident(), waited <= 2 * PAGE) == ({*common, *files}, True), kind
        machine.wait(60)
    machine.drop_caches()
    machine.run(readme)
    assert machine.resident() >= {*own["light"], *own["heavy"]}


def test_work_that_is_never_done_again_is_forgotten_in_the_end_and_its_runs_still_count():
    machine = Machine()
    old, new = machine.make("app/old", 100), machine.make("app/new", 30)
    for number, files in enumerate([old] + [new] * 40):
        machine.run(files, "make", "app")
        assert number > 30 or set(old) <= learnt(machine)["make", "app"]
    assert [(len(each.files), each.times) for each in machine.history.present()] == [(30, 41)]


@pytest.mark.parametrize("size", [1, 30, 300])
@pytest.mark.parametrize("place", ["/runtimes", "app/node_modules"])
def test_a_switch_of_runtime_is_followed_within_three_runs(place, size):
    machine = Machine()
    _, own = machine.project("app")
    old, new = (machine.make(f"{place}/{name}/lib", size) for name in ("stable", "nightly"))
    for runtime in [old] * 10 + [new] * 3:
        machine.run(runtime + own, "make", "app")
    assert (learnt(machine), machine.history.present()[0].times) == ({("make", "app"): {*own, *new}}, 13)


@pytest.mark.parametrize(("places", "turns"), [(["/env/a", "/env/b"], "0101"), (["app/a", "app/b"], "00111")])
def test_runtimes_that_take_turns_and_tests_with_the_same_names_are_no_upgrade(places, turns):
    machine = Machine()
    files = [machine.make(place, 100) for place in places]
    for turn in turns:
        machine.run(files[int(turn)], "tox", "app")
    assert learnt(machine) == {("tox", "app"): {*files[0], *files[1]}}


@pytest.mark.parametrize("left_out", ["nothing", "its sources", "the compiler that it mapped"])
def test_files_that_were_read_once_go_only_after_a_run_that_is_otherwise_whole(left_out):
    machine = Machine()
    (_, own), compiler, once = machine.project("app"), machine.make("/cc/bin", 1), machine.make("/usr/x", 600)
    run_mapping(machine, own + compiler + once, "make", "app", compiler)
    again = {"nothing": own + compiler, "its sources": own[:1] + compiler}.get(left_out, own)
    machine.run(again, "make", "app")
    assert learnt(machine)["make", "app"] == {*own, *compiler, *once * (left_out != "nothing")}


@pytest.mark.parametrize("seen_one_in", [1, 5])
def test_a_loop_in_another_project_and_a_command_each_keep_their_own_toolchain(seen_one_in):
    machine, turns = Machine(), iter(range(10_000))
    (_, own), (_, looped) = machine.project("app"), machine.project("other")
    shared, ours = machine.make("/usr/lib/python", 5, kind="pyc"), machine.make("/usr/lib/python", 100)
    theirs = machine.make("/usr/lib/node", 30)

    def loop():
        number = next(turns) % seen_one_in == 0 and machine.begin("node", "other")
        for path in shared + theirs + looped:
            machine.open(path)
        if number:
            machine.after(0.05, machine.look)
            machine.after(0.1, lambda: machine.exit(number))

    machine.every(0.7, loop)
    machine.wait(20)
    for _ in range(3):
        machine.run(shared + ours + own, "pytest", "app", pace=0.02)
    found = learnt(machine)
    assert found["pytest", "app"] == {*shared, *ours, *own}
    # To the runs that are seen, the toolchain opens of those that are not look like some other program's.
    least = {*shared, *theirs, *looped} if seen_one_in == 1 else set(looped)
    assert least <= found["node", "other"] <= {*shared, *theirs, *looped}


def test_two_first_runs_at_once_divide_the_toolchains_by_what_each_has_mapped():
    machine = Machine()
    files = {name: machine.make(f"/envs/all/{name}/lib", 50) for name in "ab"}
    for name in "ab":
        number = machine.begin("pytest", name)
        machine.running[number] = machine.running[number]._replace(files={files[name][0]: ()})
    machine.look(), machine.wait(0.01), machine.look()
    machine.run([path for pair in zip(*files.values(), strict=True) for path in pair], rest=0)
    machine.running.clear(), machine.look(), machine.wait(5)
    assert learnt(machine) == {("pytest", name): set(files[name]) for name in "ab"}


@pytest.mark.parametrize("seed", range(8))
def test_quick_commands_in_six_projects_keep_to_their_own_though_proc_is_read_seldom(seed):
    machine, rng = Machine(), random.Random(seed)
    files = {name: machine.project(name)[1] for name in "abcdef"}
    machine.look = lambda: None
    machine.every(0.5, lambda: machine.planner.seen(Look(machine.now, list(machine.running.values()))))

    def start(name):
        number = machine.begin("make", name)
        for place, path in enumerate(files[name]):
            machine.after(place * 0.005, lambda path=path: machine.open(path))
        machine.after(0.25, lambda: machine.exit(number))
        machine.after(0.25 + rng.uniform(0, 2), lambda: machine.now < 30 and start(name))

    for name in files:
        machine.after(rng.random(), lambda name=name: start(name))
    machine.wait(40)
    found = learnt(machine)
    assert {name: found["make", name] for name in files} == {name: set(own) for name, own in files.items()}


def test_a_process_that_wakes_is_no_arrival_and_leaves_a_command_its_files():
    machine = Machine()
    _, files = machine.project("app")
    files += machine.make("/usr/lib", 30)
    machine.run(files, "make", "app")
    machine.drop_caches()
    machine.running[0] = machine.running.pop(machine.begin("make", "elsewhere"))._replace(
        id=0, name="editor", project=f"{TOP}/app", has_woken=True
    )
    machine.look(), machine.wait(2)
    assert machine.resident() == set()
    machine.run(files, "pytest", "app")
    assert learnt(machine)["pytest", "app"] == set(files)


@pytest.mark.parametrize(("delay", "is_learnt"), [(0, True), (0.3, False)])
def test_what_a_poller_reads_too_is_a_commands_own_if_it_is_opened_as_that_begins(delay, is_learnt):
    machine = Machine()
    (_, files), shared = machine.project("app"), machine.make("/usr/locale", 3)
    for _ in range(3):
        machine.run(shared, rest=1)
        number = machine.begin("make", "app")
        machine.wait(delay), machine.look(), machine.run(shared + files, rest=0.01), machine.look()
        machine.exit(number), machine.wait(60)
    assert machine.kept(shared) == (set(shared) if is_learnt else set())
