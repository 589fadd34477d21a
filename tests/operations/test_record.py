import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from fsserverd.base import ranges
from fsserverd.config.projects import SET_NAME
from fsserverd.linux import proc
from fsserverd.operations.rules import Rules
from tests.harness import (
    COMMAND,
    KIB,
    PATIENCE,
    REST,
    acting_as,
    as_root,
    cli,
    cli_json,
    make_files,
    make_project,
    needs_root,
    needs_strace,
    read,
    refusal,
    run,
    spawn,
    teach,
    until,
)

MIB = 1024 * KIB
WAYS = ["fanotify", "inotify", pytest.param("strace", marks=needs_strace)]


@pytest.fixture
def app(box):
    make_project(app := box.root / "app")
    return app


@pytest.fixture(params=WAYS)
def record(request, monkeypatch):
    """Each way of recording in turn."""
    monkeypatch.setenv("FSSERVERD_SOURCE", "inotify" if request.param == "inotify" else "auto")
    flags = ["--strace"] * (request.param == "strace")
    return lambda project, *words, **options: cli("record", *flags, "--", *words, cwd=project, **options)


def saved(project):
    return json.loads((project / SET_NAME).read_text())


def orders(project):
    return {each["name"]: each["order"] for each in saved(project)["commands"]}


def make_a_toolchain(prefix):
    """Its program, `tool`, reads its library and then the files that it is given."""
    (library,) = make_files(prefix / "lib/tool")
    (prefix / "bin").mkdir()
    (prefix / "bin/tool").write_text(
        f'#!/bin/sh\ncat "${{0%/*}}/../lib/tool/{library.name}" "$@" >/dev/null\n'
    )
    (prefix / "bin/tool").chmod(0o755)
    return library


def with_toolchains(*prefixes, **more):
    path = ":".join([*(f"{each}/bin" for each in prefixes), "/usr/bin", "/bin"])
    return os.environ | {"FSSERVERD_TOOLCHAINS": "auto", "PATH": path} | more


def test_one_run_gives_its_files_and_listings_in_order_and_no_state(box, app, record):
    a, b, odd = make_files(app / "a")[0], make_files(app / "b/deep")[0], make_files(app / "c \udcff\n")[0]
    make_files(app / "unread")
    script = 'cat "$1" "$2" "$1" >/dev/null; ls unread; cd c*; cat f* >/dev/null'
    done = record(app, "sh", "-c", script, "sh", b, a)
    (order,) = orders(app).values()
    names = [str(each.relative_to(app)) for each in (b, a, odd)]
    assert [each for each in order if each[-1] != "/"] == names
    assert ("unread/" in order, done.stdout) == (True, "f000.txt\n")
    assert "recorded `cat ls unread" in done.stderr
    assert len((app / SET_NAME).read_text().splitlines()) > 2 * len(order)
    assert not (box.path / ".local").exists()


def test_what_the_first_run_writes_for_the_next_to_read_is_in_it(app, record):
    (app / "module.py").write_text("")
    record(app, sys.executable, "-E", "-c", "import module")
    assert [each for each in orders(app)["python"] if "module" in each] == [
        "module.py",
        f"__pycache__/module.{sys.implementation.cache_tag}.pyc",
    ]


def test_of_a_large_file_that_was_just_written_the_used_part_is_recorded(app, record):
    (large,) = make_files(app, size=24 * MIB, suffix=".so")
    part = (
        "import os; os.posix_fadvise(fd := os.open('f000.so', 0), 0, 0, 1); os.pread(fd, 1 << 16, 20 << 20)"
    )
    done = record(app, sys.executable, "-c", f"{part}; open('output', 'wb').write(bytes(4 << 20))")
    rows = {row[0]: row[2:] for row in saved(app)["files"]}
    assert (rows[large.name], rows["output"]) == ([[[20 * MIB, 64 * KIB]]], [[[0, 512 * KIB]]])
    assert "does not tell" not in done.stderr


@needs_root
def test_another_users_large_file_is_measured_by_reading(app):
    with as_root():
        make_files(app, size=24 * MIB, suffix=".so")
    part = (
        "import os; os.posix_fadvise(fd := os.open('f000.so', 0), 0, 0, 1); os.pread(fd, 1 << 16, 20 << 20)"
    )
    cli("record", "--", sys.executable, "-c", part, cwd=app)
    (parts,) = (row[2] for row in saved(app)["files"] if row[0] == "f000.so")
    assert ([20 * MIB, 64 * KIB] in parts, ranges.total(parts) <= 128 * KIB) == (True, True)


@needs_root
def test_it_says_so_where_the_kernel_will_not_tell_the_parts(box):
    box.mount(app := box.root / "memory", "-t", "tmpfs", "-o", "mode=777", "none")
    make_project(app)
    (large,) = make_files(app, size=2 * MIB, suffix=".so")
    said = cli("record", "--", "head", "-c0", large, cwd=app).stderr
    assert f"which parts of 1 large file were used, such as {large}" in said
    assert [large.name, 2 * MIB] in saved(app)["files"]


def test_a_recording_replaces_its_own_command_only_and_outlasts_warm_save(box, app):
    first, second, third, learnt = (make_files(app / name, 12) for name in "abcd")

    def record_as(name, files):
        (app / name).write_text("wc " + " ".join(map(str, files)))
        cli("record", "--", "sh", name, cwd=app)

    record_as("one.sh", first), record_as("two.sh", second), record_as("one.sh", third)
    teach(daemon := box.start(), app, learnt)
    daemon.cli("warm", app, "--save", app / SET_NAME)
    directories = {name: {each[0] for each in order if "/f" in each} for name, order in orders(app).items()}
    assert directories == {"sh one.sh": {"c"}, "sh two.sh": {"b"}, "sh check.sh": {"d"}}
    assert not [row for row in saved(app)["files"] if row[0].startswith("a/f")]
    daemon.cli("forget", "--command", "check")
    cli("record", "--state-dir", box.state, "--", "true", cwd=app)
    assert daemon.ask("status")["state"] != "paused"


def test_a_lock_that_another_program_keeps_on_the_project_does_not_hang_it(box):
    make_project(box.root)
    assert run(["flock", ".", COMMAND, "record", "--", "cat", "check.sh"], cwd=box.root).returncode == 0
    assert "check.sh" in (box.root / SET_NAME).read_text()


def test_two_recordings_at_once_are_both_kept(box, app):
    for name in "abcd":
        (app / f"{name}.sh").write_text("")
    processes = [box.reap(spawn([COMMAND, "record", "sh", f"{name}.sh"], cwd=app)) for name in "abcd"]
    assert ([each.wait(PATIENCE) for each in processes], len(orders(app))) == ([0] * 4, 4)


def test_no_secret_and_nothing_excluded_is_recorded(box, app, record, monkeypatch):
    private = [app / ".env", app / ".ssh/id", app / "skipped/hunter2", app / "secrets/db"]
    for file in private:
        file.parent.mkdir(exist_ok=True)
        file.write_text("text")
    monkeypatch.setenv("FSSERVERD_EXCLUDE", "skipped/")
    done = record(app, "env", "TOKEN=hunter2", "sh", "-c", 'cat "$@" # hunter2', "--key=hunter2", *private)
    assert not re.search(r"hunter2|\.env|\.ssh|skipped|secrets", (app / SET_NAME).read_text())
    assert "left out 2 files named like a secret" in done.stderr


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("python3.11 -X dev -m pytest -q -k hunter2 lib", "python -m pytest lib"),
        ("timeout 9 .venv/bin/mypy --cache-dir=hunter2", "timeout mypy"),
        ("env mypy", "env mypy"),
        ("sh -c ~/bin/python3.11\0-m\0pytest", "python -m pytest"),
        ("sh check.sh .env", "sh check.sh"),
        ("sh -c cd\0lib&&cat\0../check.sh>check.sh", "lib cat"),
        ("make lint hunter2", "make lint"),
        ("cat -m hunter2", "cat"),
        ("./check.sh", "check.sh"),
    ],
)
def test_a_name_has_only_harmless_words(box, app, monkeypatch, line, name):
    for program in (box.path / "bin/python3.11", box.path / "bin/make", app / ".venv/bin/mypy"):
        program.parent.mkdir(parents=True, exist_ok=True)
        program.touch(0o755)
    (app / "lib").mkdir(), (app / ".env").touch(), (app / "Makefile").write_text("lint:\n")
    monkeypatch.setenv("PATH", f"{box.path}/bin:/usr/bin:/bin")
    words = [each.replace("\0", " ") for each in line.split(" ")]
    assert Rules(str(app), box.state, None).name(words, str(app)) == name


def test_a_server_that_the_command_leaves_behind_keeps_working(box, app, record):
    (app / "serve.sh").write_text("until [ -e asked ]; do sleep 0.05; done; cat serve.sh >answer\n")
    done = record(app, "sh", "-c", "sh serve.sh </dev/null >/dev/null 2>&1 & echo $!")
    with as_root():
        assert proc.tracer_of(int(done.stdout)) == 0
    (app / "asked").touch()
    until(lambda: (app / "answer").exists() and (app / "answer").read_text())


@needs_strace
def test_other_programs_at_work_are_warned_of_and_strace_leaves_their_files_out(box, app):
    (theirs,), (ours,) = make_files(app / "theirs"), make_files(app / "ours")
    shutil.copy(shutil.which("sh"), indexer := box.path / "indexer")
    box.reap(spawn([indexer, "-c", f"while cat {theirs}; do sleep 0.02; done"], stdout=subprocess.DEVNULL))
    words = ("--", "sh", "-c", f"sleep 0.5; cat {ours} >/dev/null")
    said = cli("record", *words, cwd=app).stderr
    assert re.search("other programs were at work .* `record --strace`", said)
    assert "other programs" not in cli("record", "--strace", *words, cwd=app).stderr
    assert [row[0] for row in saved(app)["files"]] == ["ours/f000.txt"]


@needs_strace
def test_with_the_systems_toolchains_it_has_what_strace_shows_and_what_the_kernel_opens(box, app, record):
    make_a_toolchain(sdk := box.path / ".mm/sdk")
    (app / "work.py").write_text(
        "#!/usr/bin/env python3\nimport json, subprocess; subprocess.run(['tool', 'work.py'])"
    )
    (app / "work.py").chmod(0o755)
    (box.path / "bin").mkdir(), (box.path / "bin/python3").symlink_to(sys.executable)
    options = {"env": with_toolchains(sdk, box.path)}
    run(["strace", "-fy", "-eopenat", "-o", box.path / "trace", "./work.py"], cwd=app, **options)
    shown = map(Path, re.findall(r"(?m)= \d+<(/(?!proc|sys|dev).*)>$", (box.path / "trace").read_text()))
    record(app, "./work.py", **options)
    recorded = {app / os.path.expanduser(each) for order in orders(app).values() for each in order}
    (linker,) = set(re.findall(r"/\S*/ld-[^/\s]*", Path("/proc/self/maps").read_text()))
    by_the_kernel = {Path(each).resolve() for each in (linker, "/usr/bin/env", "/bin/sh", sys.executable)}
    assert {*shown, *by_the_kernel, sdk / "lib/tool/f000.txt"} - recorded == set()
    assert str(box.path) not in (app / SET_NAME).read_text()


@needs_root
def test_a_set_recorded_on_overlayfs_serves_another_user_at_another_path(box, monkeypatch):
    make_project(lower := box.path / "lower/src/app")
    files, _ = make_files(lower / "lib", 12), make_a_toolchain(box.path / "lower/.mm/sdk")
    box.overlay(home := box.path / "builder")
    environment = with_toolchains(home / ".mm/sdk", HOME=str(home), FSSERVERD_SOURCE="inotify")
    cli("record", "--", "sh", "-c", "tool lib/*", cwd=home / "src/app", env=environment)
    assert run(["tar", "-C", home, "-cf", box.path / "image.tar", "."]).returncode == 0
    with as_root():
        (other := box.path / "other").mkdir()
        os.chown(other, 1234, 1234)
    with acting_as(1234):
        assert run(["tar", "-C", other, "-xf", box.path / "image.tar"]).returncode == 0
        (other / "src").rename(other / "work")
        there = [other / "work/app/lib" / each.name for each in files] + [other / ".mm/sdk/lib/tool/f000.txt"]
        there[0].write_bytes(bytes(64 * KIB))  # an upgrade
        pages, options = box.evicted(there[1:]), {"cwd": other / "work/app"}
        stranger = cli("warm", ".", env=with_toolchains(HOME=str(other)), **options).stderr
        assert (f" {other}/.mm/sdk" in stranger, "give --toolchain /" in stranger) == (True, True)
        assert pages.loaded() == set(there[1:-1])
        cli("warm", ".", "--toolchain", other / ".mm/sdk", env=with_toolchains(HOME=str(other)), **options)
        assert pages.loaded() == set(there[1:])
        pages.evict()
        cli("exec", "--", "true", env=with_toolchains(other / ".mm/sdk", HOME=str(other)), **options)
        until(lambda: pages.loaded() == set(there[1:]))


@pytest.mark.parametrize(
    ("prepare", "flags", "message"),
    [
        (f"echo precious >{SET_NAME}", (), "record will not replace it"),
        (f"""echo '{{"kind": "fsserverd working set", "version": 1' >{SET_NAME}""", (), "delete it"),
        (":", ("-o", "no/where.json"), "missing or read-only"),
        (":", ("-o", "."), "not a regular file"),
    ],
)
def test_what_cannot_be_saved_is_refused_before_the_command_runs(app, prepare, flags, message):
    run(["sh", "-c", prepare], cwd=app)
    before = {each: each.read_bytes() for each in app.iterdir() if each.is_file()}
    assert message in refusal("record", *flags, "--", "touch", "ran", cwd=app)
    assert {each: each.read_bytes() for each in app.iterdir() if each.is_file()} == before


def test_it_refuses_a_home_and_says_when_strace_is_missing_or_watches_run_out(box, app):
    assert "not a project" in refusal("record", "--", "true", cwd=box.path)
    no_strace = os.environ | {"PATH": "/nowhere"}
    assert "not installed" in refusal("record", "--strace", "/bin/true", code=1, cwd=app, env=no_strace)
    full = "from fsserverd.watch.choice import *\ndef full(*_): raise OSError(28, '')\nChoice.watch = full"
    main = "from fsserverd.cli import main; main()"
    done = run([sys.executable, "-c", f"{full}\n{main}", "record", "true"], cwd=app)
    assert (done.returncode, "2 directories could not be watched" in done.stderr) == (0, True)


def test_check_loads_nothing_and_fails_for_a_stale_set(box, app):
    files = make_files(app / "lib", 10)
    assert "nothing is recorded" in refusal("warm", "--check", code=1, cwd=app)
    cli("record", "--", "wc", *files, cwd=app)
    pages = box.evicted(files[3:])
    files[0].unlink(), files[1].write_text("edited")
    assert cli_json("warm", "--check", cwd=app)["share"] == 0.8
    files[2].chmod(0)
    said = cli("warm", app, "--check", code=1).stderr
    assert re.search("only 70% .* 2 gone or unreadable, 1 changed; check the directory", said)
    assert "only 0%" in cli("warm", box.root, "--check", "--from", app / SET_NAME, code=1).stderr
    assert not pages.loaded()


def test_warm_loads_by_reading_where_the_kernel_ignores_advice_and_calls_all_resident(box, app):
    files = make_files(app / "lib", 12)
    cli("record", "--", "wc", *files, cwd=app)
    pages = box.evicted(files)
    lying = """
import os
from fsserverd.linux import pagecache
os.posix_fadvise, pagecache.cached_bytes = lambda *_: None, lambda fd, parts, ours: sum(n for _, n in parts)
from fsserverd.cli import main; main()
"""
    done = run([sys.executable, "-c", lying, "warm", app, "--json"])
    assert (json.loads(done.stdout)["loaded_bytes"], pages.loaded()) == (12 * 16 * KIB, set(files))


def test_a_damaged_set_in_the_project_is_only_a_warning_to_warm(app):
    (app / SET_NAME).write_text("{")
    assert "warning: " in cli("warm", app).stderr


def test_a_daemon_adopts_the_projects_set_and_follows_its_changes(either):
    readme = make_project(app := either.root / "app")
    first, second = make_files(app / "a", 12), make_files(app / "b", 12)
    cli("record", "--", "sh", "check.sh", *first, cwd=app)
    pages, daemon = either.evicted(first + second), either.start()
    until(lambda: read(readme) or time.sleep(REST) or pages.loaded() == set(first))
    assert not [each for each in daemon.learnt() if "check.sh" in each[0]]
    (app / SET_NAME).write_text("{")
    daemon.warns("saved set not used")
    (app / SET_NAME).unlink()
    daemon.recovers()
    daemon.until(lambda status: status["cache"]["held_bytes"] < 16 * KIB)
    cli("record", "--state-dir", either.state, "--", "sh", "check.sh", *second, cwd=app)
    daemon.until(lambda status: status["cache"]["held_bytes"] >= 12 * 16 * KIB)
    teach(daemon, app, second)
    assert daemon.ask("explain", path=str(second[0]))["history"]["commands"] == ["sh check.sh"]
