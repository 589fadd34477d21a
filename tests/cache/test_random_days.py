"""What holds on any day at all, however the events fall."""

import gc
import random
from types import FunctionType, ModuleType

import pytest

from fsserverd.base import projects
from fsserverd.cache import jobs, policy
from fsserverd.cache.accounts import loads, tally
from fsserverd.cache.plan import arrivals, executions, learner, room, scheduler, throttle, warmth
from fsserverd.cache.plan.room import Room
from tests.cache.machine import MIB, TOP, Machine

ACTIONS = ["run", "run", "run", "part", "both", "list", "evict", "write", "rename", "room", "cd", "pause"]


class Day:
    def __init__(self, seed, pin=False):
        self.rng = rng = random.Random(seed)
        self.machine = Machine(
            budget=MIB,
            k=rng.randint(1, 8),
            pin=pin,
            seed=seed,
            allowed=lambda path: "private" not in path,
            latency=rng.choice([0, 0.01, 0.3]),
        )
        self.commands = list(map(self._command, ("a", "b", "b/inner", "c", "private")))
        self.is_paused, self.room = False, MIB

    def _command(self, name):
        rng, machine = self.rng, self.machine
        size = rng.choice([1, 9000, 70_000, 600_000])
        return machine.project(name, rng.randint(1, 4), rng.randint(2, 12), size)[1] + machine.make("/usr", 3)

    def play(self, steps):
        for _ in range(steps):
            self._step(self.rng.choice(ACTIONS), *self.rng.sample(self.commands, 2))
        self.set_paused(False)

    def set_paused(self, is_paused):
        self.machine.planner.set_paused(is_paused)
        self.is_paused = is_paused

    def _step(self, action, command, other):
        rng, machine, planner = self.rng, self.machine, self.machine.planner
        if action == "evict":
            rng.choice([machine.evict, machine.drop_caches])()
        elif action == "cd":
            machine.cd(rng.choice("abc"))
        elif action == "write":
            planner.written(machine.now, rng.choice([None, command[:3]]))
        elif action == "rename":
            planner.renamed(
                machine.now, f"{TOP}/{rng.choice('abc')}", f"{TOP}/{rng.choice(['private', 'z'])}"
            )
        elif action == "room":
            self.room = rng.choice([0, 100_000, MIB])
            planner.set_room(Room(self.room, may_guess=rng.random() < 0.5))
        elif action == "pause":
            self.set_paused(not self.is_paused and rng.random() < 0.5)
        else:
            entries = {
                "run": command,
                "part": command[: rng.randint(1, 3)],
                "both": rng.sample(command + other, len(command + other)),
                "list": [path.rpartition("/")[0] + "/" for path in command],
            }[action]
            name, project = rng.choice(["", "make", "pytest"]), rng.choice("abc")
            entries = [path for path in entries if "private" not in path]
            machine.run(entries, name, project, rest=rng.choice([0, 0.3, 1, 9]))


@pytest.mark.parametrize("pin", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_it_keeps_within_the_room_and_the_roots_loads_nothing_while_paused_and_comes_to_rest(seed, pin):
    day = Day(seed, pin)
    machine, planner = day.machine, day.machine.planner

    def check():
        figures = planner.view().figures
        assert figures["held_bytes"] <= day.room
        assert machine.locked == figures["pinned_bytes"] <= MIB

    def on_job(job):
        loads = isinstance(job, jobs.Load | jobs.FindSiblings | jobs.Relocate) or getattr(job, "wants", None)
        assert not (day.is_paused and loads)

    machine.check, machine.on_job = check, on_job
    day.play(80)
    machine.wait(2000)
    assert machine.loaded
    assert [path for path in machine.opened_by_daemon if "private" in path] == []
    assert (planner.activity.is_idle, machine.locked <= day.room) == (True, True)
    assert planner.bytes_kept(machine.sizes) <= day.room
    opened = len(machine.opened_by_daemon)
    machine.evict()
    machine.disk_read += MIB
    machine.wait(86400)
    assert len(machine.opened_by_daemon) == opened


@pytest.mark.parametrize("seed", range(8))
def test_the_last_arrival_is_served_once_things_are_quiet(seed):
    day = Day(seed)
    machine, (readme, files) = day.machine, day.machine.project("last")
    for _ in range(2):
        machine.run(files, "make", "last")
    day.play(40)
    machine.planner.set_room(Room(MIB))
    machine.evict()
    machine.run(readme, rest=2000)
    assert set(files) <= machine.resident()


def size_of(thing):
    """The items in all the containers that can be reached from it."""
    seen, waiting, count = {id(thing)}, [thing], 0
    while waiting:
        found = [each for each in gc.get_referents(waiting.pop()) if id(each) not in seen]
        found = [each for each in found if not isinstance(each, type | ModuleType | FunctionType)]
        seen.update(map(id, found))
        waiting += found
        count += len(found)
    return count


def test_no_table_grows_without_a_bound(monkeypatch):
    """Every command, project and file is new, and each cap is made small."""
    for module in (arrivals, executions, learner, loads, projects, room, scheduler, tally, throttle, warmth):
        for name in [name for name in vars(module) if name.startswith("MAX_")]:
            monkeypatch.setattr(module, name, 16)
    monkeypatch.setattr(policy, "HISTORY_ENTRIES", 200)
    machine, sizes = Machine(budget=MIB), []
    for number in range(240):
        files = machine.make(f"p{number}", 20)
        machine.run(files[:12], f"make {number}" * (number % 2), f"p{number}", rest=0.4)
        machine.write(f"p{number}/out")
        machine.evict()
        machine.cd(f"p{number}")
        machine.wait(0.4)
        machine.sizes.clear()
        if number % 80 == 79:
            machine.wait(2000)
            sizes.append(size_of(machine.planner))
    assert sizes[2] < 1.05 * sizes[1]
