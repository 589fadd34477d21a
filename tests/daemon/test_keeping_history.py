"""History that was saved is never lost."""

import contextlib
import random
import re
import signal
import time

import pytest

from fsserverd.state.store import Store
from tests import troubles
from tests.harness import cli_json, make_files, needs_root, needs_strace, perform, refusal, until

SAVE_OFTEN = "from fsserverd.daemon import loop; loop.HOUSEKEEPING = 0.05"


@pytest.fixture
def small(box):
    """A box whose state is on a file system that is easily filled."""
    box.mount(box.path / "small", "-t", "tmpfs", "-o", "size=2m,mode=777", "none")
    box.state = box.path / "small/state"
    return box


def known(box):
    return {run["directory"] for run in cli_json("history", "--state-dir", box.state)["runs"]}


def learn(box, name, *words, **options):
    """Under a daemon that then stops. Returns the files."""
    files = make_files(box.root / name, 12)
    daemon = box.start(*words, **options)
    perform(daemon, files)
    daemon.stop()
    return files


@pytest.mark.parametrize("ends", ["while it runs", "as it stops", "after it has stopped"])
@pytest.mark.parametrize(("trouble", "cure"), [("locked", "close the program"), ("full", "free some disk")])
def test_state_that_cannot_be_read_at_the_start_is_not_written_over(request, box, trouble, cure, ends):
    if trouble == "full":
        request.getfixturevalue("small")
    old, new = learn(box, "old"), make_files(box.root / "new", 12)
    pages = box.evicted(old)
    with getattr(troubles, trouble)(box.state):
        daemon = box.start()
        perform(daemon, new)
        (warning,) = [each for each in daemon.settled()["warnings"] if "state.db" in each]
        if ends == "after it has stopped":
            daemon.stop()
    if ends == "while it runs":
        assert daemon.recovers()["requests"] == 24
        until(lambda: pages.loaded() == set(old) or perform(daemon, old[:1]))
        assert trouble == "full" or daemon.audit()["ok"]
    daemon.stop()
    learnt = {"old"} if ends == "after it has stopped" else {"old", "new"}
    assert known(box) == {str(box.root / name) for name in learnt}
    assert warning.startswith("cannot read state") and cure in warning


@pytest.mark.parametrize("command", ["history", "warm"])
def test_a_command_does_not_wait_for_a_locked_database(box, command):
    learn(box, "app")
    with troubles.locked(box.state):
        assert "close the program" in refusal(command, "--state-dir", box.state, code=1)


def test_running_once_on_another_root_keeps_the_first_roots_history(box):
    first = learn(box, "first", roots=[box.root / "first"])
    learn(box, "second", roots=[box.root / "second"])
    assert known(box) == {str(box.root / "first"), str(box.root / "second")}
    pages = box.evicted(first)
    daemon = box.start(roots=[box.root / "first"])
    until(lambda: pages.loaded() == set(first) or perform(daemon, first[:1]))


def test_running_once_on_part_of_a_project_keeps_all_of_it_and_excluding_drops_it(box):
    files = [*make_files(box.root / "app/a", 12), *make_files(box.root / "app/b", 12)]
    daemon = box.start()
    perform(daemon, files)
    daemon.stop()
    for words, roots, left in [([], [box.root / "app/a"], 24), (["--exclude", "b/"], None, 12)]:
        box.start(*words, roots=roots).stop()
        assert sum(run["files"] for run in daemon.history()) == left


@needs_strace
def test_the_journal_is_deleted_only_once_the_database_is_on_the_disk(box):
    files, calls = make_files(box.root / "app", 12), box.path / "calls"
    tracer = [
        "strace",
        "-fyo",
        calls,
        "--seccomp-bpf",
        "-e",
        "trace=pwrite64,fsync,fdatasync,unlink,unlinkat",
    ]
    daemon = box.start(tracer=tracer)
    perform(daemon, files)
    daemon.cli("stop")
    daemon.process.wait()
    before = re.split(r'state\.changes\.gz"(?:, 0)?\) += 0', calls.read_text())[:-1]
    last_calls = [re.findall(r"(\w+)\(\d+<[^>]*state\.db-wal>", each)[-1] for each in before]
    assert last_calls and set(last_calls) <= {"fsync", "fdatasync"}


@needs_root
@pytest.mark.parametrize("seed", range(2))
def test_full_disks_locks_kills_and_changed_roots_in_any_order(small, seed):
    box, rng, saved = small, random.Random(seed), set()
    learn(box, "a/first")
    (box.root / "b").mkdir()
    days = [(trouble, end) for trouble in ("locked", "full", "full later", None) for end in ("TERM", "KILL")]
    for number, (trouble, end) in enumerate(rng.sample(days, len(days))):
        saved |= {run.files for run in Store(box.state).peek().memory.profiles}
        root = box.root / rng.choice(["a", "b", "."])
        files = make_files(root / f"p{number}", 12, 1)
        with contextlib.ExitStack() as passing:
            if trouble in ("locked", "full"):
                passing.enter_context(getattr(troubles, trouble)(box.state))
            daemon = box.start(roots=[root], patch=SAVE_OFTEN)
            if trouble == "full later":
                passing.enter_context(troubles.full(box.state))
            perform(daemon, files)
            if rng.random() < 0.7:
                passing.close()
                time.sleep(rng.choice([0.02, 0.1, 0.3]))
            daemon.process.send_signal(signal.Signals[f"SIG{end}"])
            daemon.process.wait()
        assert "Traceback" not in daemon.stderr()
        assert saved <= {run.files for run in Store(box.state).peek().memory.profiles}, (trouble, end)
    assert len(saved) > 2
    assert box.start().settled()["warnings"] == []
