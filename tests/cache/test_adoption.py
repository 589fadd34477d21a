"""The commands of a project's saved set, on a machine that has no history."""

from fsserverd.base.ranges import PAGE
from tests.cache.machine import TOP, Machine


def test_each_projects_set_is_still_loaded_after_another_projects_command_has_been_learnt():
    machine = Machine()
    machine.wait(365 * 86400)  # an empty history has no date
    projects = {name: machine.project(name) for name in ("a", "b", "c")}
    for name, (_, files) in projects.items():
        machine.planner.adopt(
            machine.now, machine.now, f"{TOP}/{name}", {"make": dict.fromkeys(files, PAGE)}, {}
        )
    for name, (readme, files) in projects.items():
        machine.evict()
        machine.run(readme)
        assert set(files) <= machine.resident(), name
        machine.run(files, "make", name)
