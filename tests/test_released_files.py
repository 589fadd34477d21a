"""What release 0.3 stored still opens whole, and gives the answers that 0.3 gave."""

import json
import shutil

import pytest

from tests.harness import KIB, cli_json
from tests.known import DATA

WRITTEN = DATA / "promises/0.3"


def answered(command):
    return json.loads((WRITTEN / f"{command}.json").read_text())


def only_as_in(old, new):
    """`new`, without the fields that have been added since `old`."""
    if isinstance(old, dict):
        return {key: only_as_in(old[key], new[key]) for key in old}
    if isinstance(old, list) and len(old) == len(new):
        return list(map(only_as_in, old, new))
    return new


@pytest.fixture
def state(box):
    """As `kill -9` left it, so one of its two commands is only in the journal."""
    box.state.mkdir(mode=0o700)
    for file in (WRITTEN / "state").iterdir():
        shutil.copyfile(file, box.state / file.name)
    return box.state


def test_the_state_has_its_history_before_and_after_a_daemon_has_used_it(box, state):
    expected = answered("history")
    assert only_as_in(expected, cli_json("history", "--state-dir", state)) == expected
    status = (daemon := box.start()).settled()
    assert (status["requests"], status["cost"], status["warnings"]) == (32, 1, [])
    assert [status["benefit"][key] for key in ("files", "bytes")] == [13, 155_648]
    daemon.stop()
    assert only_as_in(expected, cli_json("history", "--state-dir", state)) == expected


def test_the_log_gives_the_same_report():
    expected = answered("analyze")
    assert only_as_in(expected, cli_json("analyze", WRITTEN / "state/events.jsonl")) == expected


def test_the_saved_set_loads_what_it_names(box):
    rows = json.loads((WRITTEN / "set.json").read_text())["files"]
    sizes = {box.root / row[0]: row[1] for row in rows if len(row) > 1}
    (box.root / "src").mkdir()
    for file, size in sizes.items():
        file.write_bytes(b"x" * size)
    pages, large = box.evicted(sizes), box.root / "data.bin"
    warmed = cli_json("warm", box.root, "--from", WRITTEN / "set.json")
    assert (warmed["files"], warmed["missing"], warmed["not_in_a_toolchain"]) == (12, 0, 2)
    assert pages.loaded() == sizes.keys() - {large}
    assert pages.bytes_of(large, (2048 * KIB, 64 * KIB)) == pages.bytes_of(large) == 64 * KIB
