"""Starting with nothing decided."""

import json
import os
import shutil
import signal

import pytest

from fsserverd import __version__
from tests.harness import (
    check,
    cli,
    cli_json,
    everything_in,
    make_files,
    make_project,
    perform,
    read,
    refusal,
    remember,
    teach,
)

PRIVATE = [
    ".mozilla/firefox/profile",
    ".config/chromium",
    ".cache/thumbs",
    "Maildir/cur",
    "Dropbox (Work)/tax",
]


def test_with_no_root_the_home_is_watched_without_its_private_places(either, monkeypatch):
    private = [make_files(either.path / place, 2, suffix=".private")[0] for place in PRIVATE]
    (either.path / ".private_history").touch()
    make_project(app := either.path / "src/app")
    used = [*make_files(app / "lib", 12), *make_files(either.path / ".cargo/registry/crate", 12)]
    monkeypatch.setenv("FSSERVERD_TOOLCHAINS", "auto")
    monkeypatch.setenv("FSSERVERD_MAX_WATCHES", "100")
    daemon = either.start(roots=[], state=(state := either.path / ".local/state/fsserverd"))
    assert daemon.settled()["roots"] == [str(either.path)]
    perform(daemon, [*private, either.path / ".private_history"])
    teach(daemon, app, used)
    assert not [event for event in daemon.events("request") if ".cargo" in event["node"]]
    daemon.stop()
    names = [place.partition("/")[0].encode() for place in PRIVATE]
    assert [name for name in [*names, b"private"] if b"/" + name in everything_in(state)] == []


def test_a_program_that_sits_in_the_home_directory_is_no_command(box):
    readme, files = make_project(box.path), make_files(box.root, 12)
    daemon = box.start(roots=[])
    for _ in range(2):
        check(box.path, [readme, *files])
    daemon.stop()
    assert daemon.history() and "sh check.sh" not in {run["name"] for run in daemon.history()}


def test_a_private_place_is_watched_if_it_is_named(box):
    (file,) = make_files(box.path / ".config/nvim")
    box.start(roots=[box.path, file.parent]).sees(file)


def test_projects_get_their_watches_first(either):
    for number in range(300):
        os.makedirs(either.root / f"archive/{number}")
    make_project(app := either.root / "code/org/app")
    deep = [make_files(app / f"a/b/c/d{number}", size=1)[0] for number in range(20)]
    daemon = either.start("--max-watches", "60")
    assert "archive" in daemon.warns("watch limit reached")
    read(*deep)
    assert daemon.settled()["requests"] == len(deep)


@pytest.mark.parametrize("recorded", ["by this version", "only in the log"])
def test_with_no_root_the_last_roots_are_used(box, recorded):
    (gone := box.path / "gone").mkdir()
    box.start(roots=[box.root, gone]).stop()
    gone.rmdir()
    if recorded == "only in the log":
        (box.state / "roots.json").unlink()
    daemon = box.start(roots=[])
    assert daemon.settled()["roots"] == [str(box.root), str(gone)]
    assert str(gone) in daemon.warns("root is missing")
    daemon.stop()
    box.root.rmdir()
    assert "from the last run" in refusal("run", "--state-dir", box.state)


def test_detach_returns_once_the_daemon_runs_and_passes_a_failure_on(box):
    (file,), words = make_files(box.root), ("run", box.root, "--detach", "--state-dir", box.state)
    said = cli(*words).stderr
    status = cli_json("status", "--state-dir", box.state)
    assert (status["state"], os.getsid(status["pid"])) == ("running", status["pid"])
    assert f"pid {status['pid']}, watching {box.root}" in said
    assert "already running" in refusal(*words, code=1)
    os.kill(status["pid"], signal.SIGHUP)
    assert "does not exist" in refusal("run", file.with_name("missing"), "--detach")
    cli("stop", "--state-dir", box.state)


def test_help_and_version_are_commands():
    assert cli("version").stdout == cli("--version").stdout == f"fsserverd {__version__}\n"
    for words in ([], ["warm"], ["service", "install"]):
        assert cli("help", *words).stdout == cli(*words, "--help").stdout
    assert "No such command" in cli("help", "nonsense", code=2).stderr


def test_history_searches_for_a_word_that_is_no_path(box):
    make_project(app := box.root / "Shop")
    daemon = box.start()
    teach(daemon, app, make_files(app / "lib", 12))
    daemon.stop()

    def found_by(word):
        """From a directory of our own: in any other, the word might be a path."""
        listed = cli_json("history", word, "--state-dir", box.state, cwd=box.path)["runs"]
        return {run["name"] for run in listed}

    assert "sh check.sh" in found_by("check") & found_by("shop"), daemon.history()
    assert "no command or project has cargo" in daemon.cli("history", "cargo", cwd=box.path).stderr
    (box.path / "check").mkdir()
    assert found_by("check") == set()


def test_forget_says_when_nothing_matched(box):
    remember(box, files := make_files(box.root))
    assert "nothing matched" in cli("forget", box.root / "typo", "--state-dir", box.state).stderr
    assert "nothing matched" not in cli("forget", files[0], "--state-dir", box.state).stderr


def test_forgetting_a_typo_in_a_project_leaves_its_commands_their_names(box):
    make_project(app := box.root / "app")
    daemon = box.start()
    teach(daemon, app, make_files(app / "lib", 12))
    daemon.stop()
    before = (log := box.state / "events.jsonl").read_text()
    assert "sh check.sh" in before
    assert "nothing matched" in daemon.cli("forget", app / "typo").stderr
    assert log.read_text() == before

    # The log has no files' names, so the script may have been in any directory that was used.
    (box.state / "state.db").unlink()
    daemon.cli("forget", app / "lib")
    assert "check.sh" not in log.read_text()


def test_settings_may_have_home_and_any_case(box):
    (file := box.path / "c.toml").write_text(
        'roots = ["$HOME/a", "${HOME}", "$HOMELY"]\nmode = "PREFETCH"\npolicy = "Lazy-DC"\n'
    )
    found = {name: each["value"] for name, each in cli_json("config", "--config", file).items()}
    assert found["roots"] == [f"{box.path}/a", str(box.path), f"{box.path}/$HOMELY"]
    assert (found["mode"], found["policy"]) == ("prefetch", "lazy-dc")


def test_measure_finds_the_project_and_evicts_its_toolchain_too(box, monkeypatch):
    make_project(app := box.root / "app")
    (app / "deep").mkdir()
    sdk = make_files(box.path / "sdk", 12, 256 << 10)
    box.evicted(sdk)
    monkeypatch.setenv("FSSERVERD_TOOLCHAINS", f"none:{sdk[0].parent}")
    (app / "check.sh").write_text(f"sleep 0.3; cat {sdk[0].parent}/* >/dev/null; sleep 0.1")
    done = cli("measure", "--runs", "1", "--json", "--", "sh", "../check.sh", cwd=app / "deep")
    result = json.loads(done.stdout)
    assert (result["root"], result["toolchain_files"]) == (str(app), 12)
    assert result["cold_bytes_read"] >= 12 * 256 << 10
    assert f"times in {app}/deep" in done.stderr
    assert "is not a project" in refusal("measure", "--", shutil.which("true"), cwd=box.path)
