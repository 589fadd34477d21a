"""Commands that read outside the roots, under a real daemon."""

import json
import os
import shutil
import sys
import time

import pytest

from fsserverd.cache import policy
from tests.harness import (
    KIB,
    REST,
    TO_BE_SEEN,
    as_root,
    check,
    check_in_step,
    check_script,
    cli,
    cli_json,
    everything_in,
    make_files,
    make_project,
    needs_root,
    perform,
    read,
    run,
    skip_unless_ordinary,
    spawn,
    teach,
    until,
)


def watched(status):
    return {each["path"]: each["directories"] for each in status["toolchains"] if not each["problem"]}


class App:
    """A project deep under the root, whose command reads from Cargo's store."""

    def __init__(self, box):
        self.path, self.store = box.root / "work/app", box.path / ".cargo/registry"
        self.readme, self.own = make_project(self.path), make_files(self.path / "src", 5)
        self.crates = [make_files(self.store / f"crate{number}", suffix=".rs")[0] for number in range(20)]
        self.files = self.own + self.crates
        self.pages = box.evicted([self.readme, *self.files])

    def is_loaded(self, files=None):
        return until(lambda: self.pages.loaded() >= set(files or self.files))


@pytest.fixture
def app(box):
    return App(box)


def test_a_return_loads_the_toolchain_and_its_opens_are_no_requests(either, app):
    daemon = either.start_with_toolchains()
    teach(daemon, app.path, app.files)
    for _ in ("as it runs", "after a restart"):
        app.pages.evict()
        until(lambda: read(app.readme) or time.sleep(REST) or app.pages.loaded() >= set(app.files))
        assert watched(daemon.settled()) == {str(app.store): 21}
        daemon.stop()
        daemon = either.start_with_toolchains()
    assert all(event["node"].startswith(str(either.root)) for event in daemon.events("request"))
    assert daemon.audit()["ok"]
    (found,) = [each for each in daemon.history(app.path) if each["name"] == "sh check.sh"]
    assert (found["directory"], found["files"] >= 25) == (str(app.path), True)
    assert str(app.store) in daemon.cli("status").stdout
    assert "sh check.sh" in daemon.cli("explain", app.crates[0]).stdout


def test_a_known_program_in_a_new_project_has_its_toolchain_loaded(box, app):
    make_project(new := box.root / "new")
    daemon = box.start_with_toolchains()
    teach(daemon, app.path, app.files)
    app.pages.evict()
    (new / "check.sh").write_text(f'cat "{app.crates[0]}" >/dev/null; while :; do :; done')
    box.reap(spawn(["sh", "check.sh"], cwd=new))
    app.is_loaded(app.crates)


@pytest.mark.parametrize("how", ["an environment", "a link"])
def test_a_place_that_nobody_named_is_found_and_remembered(box, how):
    place, project = box.path / "elsewhere/env", box.root / "app"
    make_project(project)
    files = make_files(place / "lib/packages", 12)
    if how == "a link":
        (place / "package.json").touch()
        (project / "linked").symlink_to(place)
    else:
        (place / "bin").mkdir()
        shutil.copy(shutil.which("sleep"), place / "bin/tool")
        (project / "check.sh").write_text(
            check_script(f'"{place}/bin/tool" {TO_BE_SEEN}; cat "$@" >/dev/null')
        )
    daemon = box.start_with_toolchains()
    teach(daemon, project, files)
    daemon.stop()
    assert str(place) in watched(box.start_with_toolchains().settled())


def test_secrets_and_excludes_are_left_alone_there_and_a_command_line_is_never_recorded(box, app):
    hidden = [*make_files(app.store / ".ssh"), *make_files(app.store / "private"), "--key=hunter2"]
    (app.path / "check.sh").write_text(check_script('cat -- "$@" >/dev/null'))
    daemon = box.start_with_toolchains("--exclude", "private")
    until(lambda: check_in_step(daemon, app.path, hidden + app.files) or daemon.history(app.crates[0].parent))
    shown = "".join(daemon.cli(command).stdout for command in ("status", "history", "top"))
    daemon.cli("warm", app.path, "--save", box.state / "set")
    daemon.stop()
    recorded = everything_in(box.state) + shown.encode() + daemon.stderr().encode()
    assert b"crate0" in recorded
    assert [word for word in (b"hunter2", b".ssh", b"private/f") if word in recorded] == []


def test_the_roots_have_the_watches_first_and_a_toolchain_that_goes_without_is_told_of(either, app):
    daemon = either.start_with_toolchains("--max-watches", "14", "--toolchain", app.store)
    assert "no watches to spare" in daemon.warns("toolchain not watched")
    assert "no watches to spare" in daemon.cli("explain", app.crates[-1]).stdout
    assert "no watches to spare" in daemon.cli("doctor", code=1).stdout
    later = [make_files(either.root / f"d{number}")[0] for number in range(9)]
    daemon.sees(later[-1])
    status = daemon.until(lambda status: status["directories"] == 14)
    daemon.until(lambda status: not any(each["directories"] for each in status["toolchains"]))
    assert not [warning for warning in status["warnings"] if "watch limit" in warning and "d8" in warning]


def test_with_none_no_toolchain_is_watched(box, app):
    daemon = box.start("--toolchain", "none")
    teach(daemon, app.path, app.own)
    check_in_step(daemon, app.path, app.files)
    assert (daemon.settled()["toolchains"], daemon.history(app.store)) == ([], [])


def test_a_file_that_everything_opens_is_silenced_and_still_learnt(either, app):
    daemon = either.start_with_toolchains()
    loop = f'while :; do read line <"{app.crates[0]}"; sleep 0.01; done'
    either.reap(spawn(["sh", "-c", loop]))
    teach(daemon, app.path, app.files)
    assert daemon.settled()["overflows"] == 0


@needs_root
@pytest.mark.parametrize(("how", "on"), [("read", "a disk"), ("mapped", "a disk"), ("read", "overlayfs")])
def test_of_a_large_file_of_roots_only_the_part_that_is_used_is_loaded(box, app, how, on):
    skip_unless_ordinary()
    with as_root():
        directory = box.path / "lower" if on == "overlayfs" else app.store / "big"
        (stored,) = make_files(directory, size=96 << 20, suffix=".so")
        pages, part = box.evicted([stored]), (80 << 20, 1 << 20)
    if on == "overlayfs":
        box.overlay(app.store / "big")
    library = app.store / "big" / stored.name
    (app.path / "check.py").write_text(f"""
import mmap, os, time
time.sleep({TO_BE_SEEN})
os.posix_fadvise(fd := os.open("{library}", os.O_RDONLY), 0, 0, os.POSIX_FADV_RANDOM)
if {how == "read"}:
    os.pread(fd, {part[1]}, {part[0]})
else:
    (mapped := mmap.mmap(fd, 0, prot=mmap.PROT_READ)).madvise(mmap.MADV_RANDOM)
    mapped[{part[0]} : {sum(part)}]
until = time.monotonic() + {TO_BE_SEEN}
while time.monotonic() < until:
    pass
""")
    daemon = box.start_with_toolchains()

    def is_known():
        pages.evict()
        assert run([sys.executable, "check.py"], cwd=app.path).returncode == 0
        with pages.locked([stored], part):
            is_learnt = library in daemon.learnt().get(("python check.py", app.path), ())
        return is_learnt and daemon.ask("explain", path=str(library))["held_bytes"] > policy.LARGE

    until(is_known)
    daemon.stop()
    pages.evict()
    daemon.cli("warm", app.path)
    with as_root():
        assert (pages.bytes_of(stored, part), pages.bytes_of(stored) < 16 << 20) == (part[1], True)


def test_warm_saved_sets_and_forget_take_in_the_toolchain(box, app, monkeypatch):
    monkeypatch.delenv("FSSERVERD_TOOLCHAINS")
    daemon = box.start_with_toolchains()
    teach(daemon, app.path, app.files)
    daemon.stop()
    app.pages.evict()
    daemon.cli("warm", app.path)
    app.is_loaded()

    daemon.cli("warm", app.path, "--save", saved := box.path / "set.json")
    fields = json.loads(saved.read_text())
    assert ["~/.cargo/registry/crate0/f000.rs", 16 * KIB] in fields["toolchains"]
    (stray,) = make_files(box.path / "Documents")
    fields["toolchains"].append([str(stray), 16 * KIB])
    saved.write_text(json.dumps(fields))
    stray_pages = box.evicted([stray])
    app.pages.evict()
    assert cli_json("warm", app.path, "--from", saved)["not_in_a_toolchain"] == 1
    assert app.is_loaded() and not stray_pages.loaded()

    daemon.cli("forget", app.path)
    assert [word for word in (b"check.sh", b"crate0", b"work/app") if word in everything_in(box.state)] == []


@needs_root
def test_with_no_proc_to_go_by_a_command_is_still_learnt_and_loaded(either, app):
    """It is another user's."""
    skip_unless_ordinary()
    daemon = either.start_with_toolchains()
    with as_root():
        check(app.path, app.own)
    until(daemon.history)
    assert [each["name"] for each in daemon.history()] == ["app: .txt files"]
    app.pages.evict()
    until(lambda: perform(daemon, [app.readme]) or app.pages.loaded() >= set(app.own))


def test_the_systems_own_toolchain_is_watched_with_no_setting(box, monkeypatch):
    monkeypatch.delenv("FSSERVERD_TOOLCHAINS")
    make_project(project := box.root / "app")
    daemon = box.start()
    teach(daemon, project, [os.path.realpath(shutil.which("cat"))])
    daemon.until(lambda status: any(path in watched(status) for path in ("/usr", "/bin")))
    assert "toolchain" in cli("doctor", box.root, "--state-dir", box.state).stdout
