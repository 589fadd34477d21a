"""The commands that open files by themselves keep to the daemon's rules, and are not learnt."""

import time

import pytest

from tests.harness import (
    KIB,
    REST,
    Listener,
    cli,
    cli_json,
    make_files,
    remember,
    write_a_set,
)

COMMANDS = {
    "warm": ["warm", "."],
    "warm from a set": ["warm", ".", "--from", "../set.json"],
    "warm a secret from a set": ["warm", ".ssh", "--from", "../inner.json"],
    "explain": ["explain", ".", "--files"],
    "explain a secret": ["explain", ".ssh/f000.txt"],
    "measure": ["measure", ".", "--runs", "1", "--", "true"],
}


@pytest.mark.parametrize(
    ("command", "excluded_by"),
    [(each, "a running daemon") for each in COMMANDS] + [(each, "the settings") for each in [*COMMANDS][:-1]],
)
def test_no_secret_and_nothing_excluded_is_opened(box, monkeypatch, command, excluded_by):
    private = [make_files(box.root / name)[0] for name in (".ssh", "app/private")]
    (public,) = make_files(box.root / "app/src")
    remember(box, [*private, public])
    write_a_set(box, [private[0].name, 16 * KIB]).rename(box.path / "inner.json")
    write_a_set(box, [".ssh/"], *([str(file.relative_to(box.root)), 16 * KIB] for file in (*private, public)))
    monkeypatch.setenv("FSSERVERD_STATE_DIR", str(box.state))
    if excluded_by == "the settings":
        monkeypatch.setenv("FSSERVERD_EXCLUDE", "private/")
    else:
        box.start("--exclude", "/app/private", "--mode", "observe")
    with Listener([file.parent for file in (*private, public)]) as listener:
        has_no_daemon = command.startswith("explain") and excluded_by == "the settings"
        cli(*COMMANDS[command], cwd=box.root, code=3 if has_no_daemon else 0)
        heard = set(listener.heard()) - {public.parent}
    assert heard == (set() if "secret" in command else {public})


def test_a_set_is_saved_without_what_has_been_excluded_since(box, monkeypatch):
    remember(box, [make_files(box.root / name)[0] for name in ("private", "src")])
    monkeypatch.setenv("FSSERVERD_EXCLUDE", "private/")
    assert cli_json("warm", box.root, "--save", box.path / "set", "--state-dir", box.state)["files"] == 1
    assert "private" not in (box.path / "set").read_text()


def test_doctor_and_explain_are_not_learnt(either):
    for number in range(20):
        make_files(either.root / f"app/d{number}", 2, 1)
    daemon = either.start()
    assert "22 directories" in daemon.cli("doctor").stdout
    assert "in 40 files" in daemon.cli("explain", either.root).stdout
    time.sleep(REST)
    assert (daemon.settled()["requests"], daemon.settled()["benefit"]["commands"]) == (0, [])
    daemon.stop()
    assert daemon.history() == []
