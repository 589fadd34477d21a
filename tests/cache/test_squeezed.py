"""A pretend machine whose page cache is too small, and evicts the file that was used longest ago."""

import pytest

from fsserverd.base import paths
from fsserverd.base.ranges import PAGE
from fsserverd.cache import policy
from fsserverd.cache.jobs import Load
from fsserverd.cache.plan.room import Room
from tests.cache.machine import MIB, Machine

PROJECT = 50 * 16 * PAGE


class Squeezed(Machine):
    def __init__(self, names, memory):
        super().__init__(latency=0.001)
        self.memory, self.readmes, self.files = memory, {}, {}
        for name in names:
            self.readmes[name], self.files[name] = self.project(name, size=16 * PAGE)
            for _ in range(2):
                self.command(name)
        self.wait(2 * policy.FILES_IN_USE_FOR)

    def command(self, name):
        return self.run(self.files[name], "make", name, pace=0.01)

    def glance(self, name):
        self.run(self.readmes[name])

    def read(self, path, parts):
        waited = super().read(path, parts)
        self.cached[path] = self.cached.pop(path)
        while (free := self.memory - PAGE * sum(map(len, self.cached.values()))) < 0:
            del self.cached[next(iter(self.cached))]
        lasting = policy.LOADED_SHARE * self.memory
        self._room = Room(int(lasting), True, policy.LOADED_SHARE * free, lasting)
        return waited

    def _read_the_counters(self):
        super()._read_the_counters()
        if room := vars(self).get("_room"):
            self.planner.set_room(room)


@pytest.mark.parametrize("returns_have_paid", [False, True])
def test_glances_at_a_third_project_push_out_the_two_in_use_once_at_most(returns_have_paid):
    machine = Squeezed("abc", 2.3 * PROJECT)
    for name in "ab":
        if returns_have_paid:
            machine.glance(name)
        machine.command(name)
    reads, claimed = [], []
    for name in "abababab":
        before = machine.disk_read
        machine.glance("c"), machine.command(name)
        reads.append(machine.disk_read - before)
        claimed.append(machine.commands()[-1].gain.seconds)
    assert (sum(reads[:2]) > PROJECT / 2, sum(reads[2:]) <= 8 * PAGE) == (returns_have_paid, True)
    assert claimed == [0] * 8


def test_a_return_pushes_out_what_is_in_use_while_returns_lead_to_commands():
    machine, waited = Squeezed("abc", 1.5 * PROJECT), []
    for name in "abcabc":
        machine.glance(name)
        waited.append(machine.command(name))
    assert waited == [0] * 6


def test_stale_cache_is_no_reason_to_hold_a_return_back():
    machine = Squeezed("abc", 1.5 * PROJECT)
    machine.glance("a")
    assert machine.resident() >= set(machine.files["a"])


def test_the_slots_are_loaded_when_a_squeeze_ends_once_for_each_use():
    machine, loaded = Squeezed("ab", 64 * MIB), []
    for used in ("a", "", "", "b", ""):
        for name in used:
            machine.evict(), machine.command(name)
        machine.wait(60), machine.evict()
        machine.planner.squeeze_ended(machine.now)
        machine.wait(5)
        loaded.append("".join(name for name in "ab" if machine.resident() >= set(machine.files[name])))
    assert loaded == ["ab", "", "", "b", ""]


def test_nothing_is_opened_for_a_return_while_nothing_would_stay():
    machine = Machine()
    readme, files = machine.project("a")
    machine.run(files, "make", "a")
    machine.drop_caches(), machine.opened_by_daemon.clear()
    machine.planner.set_room(Room(MIB, may_guess=False, free=0, lasting=-1))
    machine.run(readme)
    assert machine.opened_by_daemon == []


def test_no_more_time_is_claimed_than_a_command_has_been_seen_to_lose():
    machine = Machine(latency=0.05)
    readme, files = machine.project("a")
    machine.run(files, "git grep", "a", pace=0.01)
    machine.drop_caches(), machine.run(readme)
    machine.run(files, "git grep", "a", pace=0.004)
    assert machine.commands()[-1].gain.seconds == pytest.approx(50 * 0.006, abs=0.01)


@pytest.mark.parametrize("is_seen", [False, True])
def test_an_archive_of_everything_has_no_toolchain_loaded_and_a_return_afterwards_has(is_seen):
    machine, toolchain = Machine(latency=0.001), set()
    for name in "abc":
        readme, files = machine.project(name)
        toolchain |= set(tools := machine.make(f"/usr/{name}", 20))
        machine.run(files + tools, "make", name)
    entries = []
    for path in sorted(machine.sizes.keys() - toolchain):
        above = [each for each in paths.ancestors(paths.parent(path)) if each != "/"]
        entries += [*(f"{each}/" for each in reversed(above)), path]
    machine.drop_caches()
    number = is_seen and machine.begin("tar", "")
    machine.run(list(dict.fromkeys(entries)), pace=0.01, rest=0)
    if is_seen:
        machine.exit(number)
    machine.wait(30)
    assert machine.resident().isdisjoint(toolchain)
    machine.run(readme)
    assert machine.resident() >= set(tools)


def test_what_was_loaded_in_vain_during_a_squeeze_is_loaded_when_it_ends():
    machine = Squeezed("a", 64 * MIB)
    machine.evict(), machine.glance("a"), machine.evict()
    machine.planner.squeeze_ended(machine.now)
    machine.wait(5)
    assert machine.resident() >= set(machine.files["a"])


def test_a_commands_own_last_opens_are_no_return_that_led_to_nothing():
    machine, waited = Squeezed("abc", 1.5 * PROJECT), []
    for name in "abcabc":
        machine.glance(name)
        waited.append(machine.command(name))
        machine.run(machine.make(f"{name}/out{len(waited)}", 1))
    assert waited == [0] * 6


@pytest.mark.parametrize(("room", "lasting"), [(4 * MIB, 8 * MIB), (8 * MIB, -1)])
def test_loading_stays_close_to_a_command_when_the_cache_is_full(room, lasting):
    machine = Machine()
    _, files = machine.project("a", size=64 * PAGE)
    machine.run(files, "make", "a")
    machine.drop_caches()
    machine.planner.set_room(Room(room, free=0, lasting=lasting))
    machine.begin("make", "a"), machine.run(files[:1], rest=0.2)
    assert 7 <= len(machine.resident().intersection(files)) <= 9


@pytest.mark.parametrize(
    ("memory", "is_promoted"),
    [(1.5 * PROJECT, True), (0.9 * PROJECT, False), (9 * PROJECT, False)],
    ids=["it fits by evicting others", "it does not fit", "it fits in free memory"],
)
@pytest.mark.parametrize("has_notice", [True, False])
def test_a_command_s_files_are_promoted_only_if_they_need_it_and_fit(memory, is_promoted, has_notice):
    machine, loads = Squeezed("abc", memory), []
    machine.glance("a"), machine.command("a")
    machine.on_job = lambda job: isinstance(job, Load) and not job.probe and loads.append(job)
    for path in machine.files["b"]:
        machine.cached.pop(path, None)
    machine.read(machine.readmes["a"][0], ((0, PAGE),))
    machine.glance("b") if has_notice else machine.command("b")
    assert {job.promotes for job in loads if job.wants[0].path in machine.files["b"]} == {is_promoted}


def test_a_glance_promotes_nothing():
    machine, loads = Squeezed("abc", 1.5 * PROJECT), []
    machine.on_job = loads.append
    machine.glance("a")
    assert machine.resident() >= set(machine.files["a"])
    assert not any(job.promotes for job in loads if isinstance(job, Load))
