"""Skewed visits to twenty projects on the pretend machine, with room for eight and a server that logs."""

import random

from fsserverd.base import paths
from fsserverd.base.ranges import PAGE
from tests.cache.machine import TOP, Machine

PROJECTS, ROOM, FILES = 20, 8, 10


def visits(seed, count, *, by_recency):
    """The nth project is visited 1/n as often as the first, but never twice in a row.

    Either the order is fixed, or it is that of the latest visits, so that the favourites change over time.
    """
    rng, names, made = random.Random(seed), [f"p{number}" for number in range(PROJECTS)], [None]
    rng.shuffle(names)
    while len(made) <= count:
        (name,) = rng.choices(names, [1 / (1 + number) for number in range(PROJECTS)])
        made += [name] * (name != made[-1])
        if by_recency:
            names.sort(key=lambda each: each != name)
    return made[1:]


def on_returns(day, k, *, by_project):
    """How often a slot stands in the project that the person comes back to, and its command is kept ready."""
    machine = Machine(budget=ROOM * (FILES + 1) * PAGE, k=k)
    if by_project:
        machine.by_project()
    projects = {name: machine.project(name, FILES, 2) for name in [*sorted(set(day)), "server"]}
    machine.every(20, lambda: machine.open(projects["server"][0][0]))
    for name in sorted(set(day)) * 2:
        machine.run(projects[name][1], "make", name)
    has_a_slot = is_ready = 0
    for name in day:
        readme, files = projects[name]
        slots = machine.slots.positions if machine.slots else machine.engine.servers
        has_a_slot += any(paths.within(each, f"{TOP}/{name}") for each in slots)
        is_ready += machine.kept(files) == set(files)
        machine.run(readme, rest=4), machine.run(files, "make", name, rest=300)
    return {"slot": has_a_slot / len(day), "ready": is_ready / len(day)}


def share_among_the_latest(day):
    """The same, if the eight most recent projects were kept."""
    visited, ready = sorted(set(day)), 0
    for name in day:
        ready += name in visited[-ROOM:]
        visited.remove(name), visited.append(name)
    return ready / len(day)
