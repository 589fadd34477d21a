"""Seeing what was learnt, correcting it, and what must stay out of it."""

import json
import time

import pytest

from tests.harness import (
    COMMAND,
    KIB,
    REST,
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
    run,
    teach,
    until,
)

SECRETS = (".env.production", ".npmrc", "id_rsa", "certs/server.key", "terraform.tfstate", "secrets/db")


class Desk:
    """Two projects, each with the commands `sh check.sh` and `sh lint.sh`."""

    def __init__(self, box):
        self.app, self.web = projects = box.root / "app", box.root / "web"
        self.files = {each: make_files(each / "src", 12) for each in projects}
        for project in projects:
            make_project(project)
            (project / "lint.sh").write_text("sleep 0.2; cat src/f000.txt >/dev/null; sleep 0.1")
        self.daemon = box.start()
        for project in projects:
            teach(self.daemon, project, self.files[project])
            until(
                lambda at=project: (
                    run(["sh", "lint.sh"], cwd=at) and ("sh lint.sh", at) in self.daemon.learnt()
                )
            )

    def commands(self):
        runs = self.daemon.history("--files")
        return {(each["name"], each["directory"]): each for each in runs if each["name"].startswith("sh ")}


def test_history_lists_each_commands_files_only_if_asked_and_folds_the_nameless(box):
    desk = Desk(box)
    for project in (desk.app, desk.web):
        perform(desk.daemon, [project / "f000.md"])
    assert ("web: .md files", desk.web) in desk.daemon.learnt()
    found = desk.commands()["sh check.sh", str(desk.app)]
    assert found["paths"] == list(map(str, [desk.app / "check.sh", *desk.files[desk.app]]))
    assert found["files"] == 13 and all("paths" not in each for each in desk.daemon.history())
    text = desk.daemon.cli("history").stdout
    assert (len(text.splitlines()), text.count("(no command seen)"), "files " in text.partition("\n")[2]) == (
        6,
        1,
        False,
    )
    lines = desk.daemon.cli("history", "lint", "--files").stdout.splitlines()
    assert f"  {desk.web}/src/f000.txt" in lines and f"  {desk.web}/src/f001.txt" not in lines


@pytest.mark.parametrize(
    ("where", "with_a_daemon"), [("anywhere", True), ("in app", True), ("in app", False)]
)
def test_forgetting_a_command_leaves_the_others_whole(box, where, with_a_daemon):
    desk = Desk(box)
    before, places = desk.commands(), [desk.app, desk.web] if where == "anywhere" else [desk.app]
    if not with_a_daemon:
        desk.daemon.stop()
    said = desk.daemon.cli("forget", "--command", "CHECK", *places[: where != "anywhere"]).stdout
    assert said.splitlines() == [f"forgot sh check.sh in {place}" for place in places]
    gone = {("sh check.sh", str(place)) for place in places}
    assert desk.commands() == {command: fields for command, fields in before.items() if command not in gone}
    assert gone.isdisjoint((each["name"], each["directory"]) for each in desk.daemon.events("command"))
    assert desk.daemon.audit()["ok"]


def test_forget_says_when_it_knew_nothing_and_refuses_an_empty_word(box):
    remember(box, make_files(box.root))
    state = ["--state-dir", box.state]
    said = cli("forget", "pytest", *state, cwd=box.root)
    assert (said.stdout, "--command" in said.stderr) == (f"nothing was known of {box.root}/pytest\n", True)
    assert cli("forget", "--command", "pytest", *state).stdout.startswith("no command has pytest")
    assert "--command is empty" in refusal("forget", "--command", " ", *state)
    assert "nothing to forget" in refusal("forget", *state)
    assert len(cli_json("history", *state)["runs"]) == 1


@pytest.mark.parametrize("asked", ["afterwards", "by the command itself"])
def test_a_set_that_is_saved_straight_after_a_command_includes_it(either, asked):
    make_project(app := either.root / "app")
    files, saved, _ = make_files(app / "src", 30), either.path / "set.json", either.start()
    save = f"{COMMAND} warm . --save {saved} --state-dir {either.state}"
    (app / "ci.sh").write_text(f"cat src/* >/dev/null; {save}")
    assert (
        run(
            ["sh", "-c", f"sh check.sh src/*; {save}" if asked == "afterwards" else "sh ci.sh"], cwd=app
        ).returncode
        == 0
    )
    assert {app / row[0] for row in json.loads(saved.read_text())["files"]} >= set(files)


def test_a_saved_set_leaves_out_and_counts_what_is_named_like_a_secret_and_sums_up_the_rest(box):
    code = [*make_files(box.root / "src", 3), *make_files(box.root / "lib"), box.root / "secrets.py"]
    for file in (secrets := [box.root / name for name in SECRETS]) + code[-1:]:
        file.parent.mkdir(exist_ok=True)
        file.write_bytes(bytes(16 * KIB))
    remember(box, code + secrets)
    words = ["warm", box.root, "--save", saved := box.path / "set.json", "--state-dir", box.state]
    totals = cli_json(*words)
    assert {box.root / row[0] for row in json.loads(saved.read_text())["files"]} == set(code)
    assert (totals["files"], totals["secrets"]) == (5, len(SECRETS))
    assert totals["directories"][0] == {"directory": str(box.root / "src"), "files": 3, "bytes": 48 * KIB}
    assert cli(*words).stderr.splitlines()[1:] == [
        "fsserverd:   src: 3 files, 48 KiB",
        "fsserverd:   .: 1 file, 16 KiB",
        "fsserverd:   lib: 1 file, 16 KiB",
        "fsserverd: left out 6 files named like a secret; `history --files` lists all",
    ]


@pytest.mark.parametrize("folder", ["Documents", "Desktop"])
def test_among_documents_only_projects_and_named_roots_are_recorded(either, folder):
    top = either.path / folder
    make_project(app := top / "code/app")
    letters, notes, files = (make_files(each, 12) for each in (top / "lawyer", top / "notes", app / "src"))
    daemon = either.start(roots=[either.path, top / "notes"])
    assert run(["sh", "-c", "sleep 0.4; cat * >/dev/null; ls; sleep 0.2 | cat"], cwd=top / "lawyer").stdout
    check(app, letters + files)
    teach(daemon, app, files)
    read(*letters, *notes)
    (top / "lawyer").rename(top / "divorce")
    (app / "src").rename(top / "doctor")
    time.sleep(REST)
    assert any(each >= set(notes) for each in daemon.learnt().values())
    daemon.stop()
    assert [word for word in (b"lawyer", b"divorce", b"doctor") if word in everything_in(either.state)] == []
