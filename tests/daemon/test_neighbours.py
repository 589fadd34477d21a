"""Daemons that share a tree."""

import random
import time

import pytest

from tests.harness import KIB, REST, make_files, perform, read, until


def hushing(**constants):
    return "from fsserverd.cache import echo\n" + "\n".join(f"echo.{n} = {v}" for n, v in constants.items())


@pytest.mark.parametrize("modes", [("prefetch", "prefetch"), ("pin", "pin", "prefetch")], ids="+".join)
def test_they_stop_answering_one_anothers_opens(box, modes):
    files = [file for number in range(10) for file in make_files(box.root / f"d{number}", 20, 4 * KIB)]
    patch = hushing(PERIOD=3, HUSH=1.5, MIN_BURSTS=3)
    daemons = [
        box.start("--mode", mode, state=box.path / f"state{number}", patch=patch)
        for number, mode in enumerate(modes)
    ]
    read(*random.Random(0).sample(files, 60))

    def heard_after_a_while():
        time.sleep(REST)
        return sum(daemon.ask("status")["requests"] for daemon in daemons)

    until(lambda: heard_after_a_while() == heard_after_a_while())
    assert heard_after_a_while() > 60 * len(daemons)  # they did hear one another


def test_a_cold_command_ends_a_hush(box):
    files = make_files(box.root / "a", 60, 4 * KIB)
    pages = box.evicted(files)
    daemon = box.start(patch=hushing(HUSH="echo.PERIOD", MIN_BURSTS=2, QUIET=60))
    perform(daemon, files, times=4)
    pages.evict()
    perform(daemon, files[:8])
    until(lambda: pages.resident() == set(files))
