"""Ordinary work whose files are easy to miss, under a real daemon."""

import contextlib
import os
import sqlite3
import subprocess
import sys
import time

import pytest
from jupyter_client import BlockingKernelClient, write_connection_file

from fsserverd.cache import policy
from tests.harness import (
    PATIENCE,
    check,
    check_in_step,
    comes_back_to,
    make_files,
    make_project,
    read,
    run,
    spawn,
    teach,
    until,
)

CHECK = "sh check.sh"


def make_package(directory):
    """Importing it reads a hundred files."""
    files = make_files(directory, 100, suffix=".dat")
    code = f"import pathlib\nfor file in pathlib.Path('{directory}').glob('*.dat'): file.read_bytes()"
    (directory / "__init__.py").write_text(code)
    return files


def wait_until_dismissed(daemon, name):
    until(lambda: daemon.history(name))
    time.sleep(1)


@contextlib.contextmanager
def kernel(box, project):
    """Gives a function that runs a cell."""
    file, _ = write_connection_file(str(box.path / "kernel.json"), transport="ipc", ip=str(box.path / "k"))
    words = [sys.executable, "-m", "ipykernel_launcher", "-f", file]
    process, client = box.reap(spawn(words, cwd=project, stdout=subprocess.DEVNULL)), BlockingKernelClient()
    client.load_connection_file(file)
    client.start_channels(hb=False)

    def run_cell(code):
        assert client.execute(code, reply=True, timeout=PATIENCE)["content"]["status"] == "ok"

    try:
        run_cell("import sys")
        yield run_cell
    finally:
        client.stop_channels()
        process.kill()


def test_a_notebook_that_imports_after_a_rest_is_learnt_by_name_and_is_no_run_of_another_command(either):
    readme, store = make_project(app := either.root / "app"), either.path / ".virtualenvs/app/lib"
    outside, inside = make_package(store / "pandas"), make_package(app / ".venv/shared")
    pages, daemon = either.evicted([readme, *outside]), either.start_with_toolchains()
    teach(daemon, app, inside)
    assert (CHECK, app) in daemon.learnt()
    times = [each["times"] for each in daemon.history(CHECK)]
    with kernel(either, app) as run_cell:
        wait_until_dismissed(daemon, "ipykernel")
        run_cell(f"sys.path += ['{store}', '{app}/.venv']; import pandas, shared")
        time.sleep(policy.IDLE_TIMEOUT)
    assert daemon.learnt()["python -m ipykernel_launcher", app] >= {*outside, *inside}
    assert [each["times"] for each in daemon.history(CHECK)] == times
    comes_back_to(readme, pages, outside)


def test_a_repl_that_was_there_before_the_daemon_is_learnt_when_it_wakes(either):
    make_project(app := either.root / "app")
    files = make_package(app / "package")
    words = [sys.executable, "-qi"]
    repl = either.reap(spawn(words, cwd=app, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0))
    daemon = either.start(patch="from fsserverd.processes import census; census.YOUNG = 0")
    repl.stdin.write(b"import package\n")
    until(lambda: daemon.history("python"))
    assert daemon.learnt()["python", app] >= set(files)


@pytest.mark.parametrize("linked", ["packages", "files"])
def test_a_store_is_found_through_links_and_its_own_links(either, linked):
    readme, store = make_project(app := either.root / "app"), either.path / ".local/share/pnpm/store/links"
    packages = [store / f"p{number}/1.0/hash/node_modules/p{number}" for number in range(5)]
    files = [file for package in packages for file in make_files(package, 20)]
    (app / "node_modules").mkdir()
    if linked == "packages":
        for above, package in zip(
            [app / "node_modules", *(each.parent for each in packages)], packages, strict=False
        ):
            (above / package.name).symlink_to(package)
    else:
        for number, file in enumerate(files):
            (app / f"node_modules/{number}").symlink_to(file)
    pages, daemon = either.evicted([readme, *files]), either.start_with_toolchains()
    teach(daemon, app, files)
    comes_back_to(readme, pages, files)
    if linked == "packages":
        assert str(store) in [each["path"] for each in daemon.settled()["toolchains"]]


@pytest.mark.parametrize("place", [".local/share/uv/builds", "tmp", "root/app"])
def test_the_store_behind_a_temporary_environment_of_hard_links_is_loaded(either, place):
    readme, store = make_project(app := either.root / "app"), either.path / ".local/share/uv/archive"
    files, unused = make_files(store / "used", 100), make_files(store / "other", 5)
    (either.path / place).mkdir(exist_ok=True)
    (app / "check.sh").write_text(f"""
        env=$(mktemp -dp "{either.path / place}"); cp -al "{store}/used" "$env"; ls "{store}/other"
        sleep 0.3; cat "$env"/used/* >/dev/null; rm -r "$env"; sleep 0.1""")
    pages, daemon = either.evicted([readme, *files]), either.start_with_toolchains()
    until(lambda: check(app, []) or daemon.learnt().get((CHECK, app), set()) >= set(files))
    assert daemon.learnt()[CHECK, app].isdisjoint(unused)
    comes_back_to(readme, pages, files)


def test_a_database_that_is_read_whole_is_still_loaded_whole_when_it_has_gained_a_row(either):
    readme = make_project(app := either.root / "app")

    def insert(rows):
        with contextlib.closing(sqlite3.connect(app / "app.db")) as db, db:
            db.execute("CREATE TABLE IF NOT EXISTS t (x)")
            db.executemany("INSERT INTO t VALUES (zeroblob(1 << 20))", [()] * rows)

    insert(70)
    size = (app / "app.db").stat().st_size
    assert size > policy.WHOLE_AT_REST
    pages, daemon = either.evicted([readme, app / "app.db"]), either.start()

    def is_known_whole():
        pages.evict()
        check_in_step(daemon, app, [app / "app.db"])
        return daemon.ask("explain", path=str(app / "app.db"))["held_bytes"] >= size

    until(is_known_whole)
    insert(1)
    check_in_step(daemon, app, [app / "app.db"])
    comes_back_to(readme, pages, [app / "app.db"])
    daemon.stop()
    insert(1)
    pages.evict()
    daemon.cli("warm", app)
    assert app / "app.db" in pages.loaded()


def test_a_command_of_fifty_thousand_files_is_learnt_whole_beside_the_others(either):
    make_project(small := either.root / "small"), make_project(large := either.root / "large")
    few = make_files(small / "src", 20)
    many = {large / f"d{directory}/f{number}" for directory in range(100) for number in range(500)}
    for directory in {file.parent for file in many}:
        directory.mkdir()
    for file in many:
        os.link(few[int(file.name[1:]) % 20], file)
    code = (
        "import time; time.sleep(0.2); [open(f'd{d}/f{n}').close() for d in range(100) for n in range(500)]"
    )
    (large / "check.py").write_text(code)
    daemon = either.start()
    teach(daemon, small, few)

    def is_learnt():
        assert run([sys.executable, "check.py"], cwd=large).returncode == 0
        daemon.settled()
        return daemon.learnt().get(("python check.py", large), set()) >= many

    until(is_learnt, 3 * PATIENCE)
    assert daemon.learnt()[CHECK, small] >= set(few)


def test_a_hidden_project_is_served_once_a_command_runs_there_and_nothing_else_that_is_hidden(either):
    home = either.path
    readme = make_project(app := home / ".agent/worktrees/app")
    files, private = (
        make_files(app / "src", 100),
        [home / ".config/tool", home / ".password-store", home / ".nvm"],
    )
    beside = [
        *make_files(home / ".agent"),
        *make_files(home / ".agent/transcripts"),
        *make_files(app / ".ssh"),
    ]
    pages, daemon = either.evicted([readme, *files]), either.start(roots=[home])
    for place in private:
        make_project(place)
        check(place, make_files(place / "src", 10))
    teach(daemon, app, files)
    check_in_step(daemon, app, beside + files)
    for _ in ("as it runs", "after a restart"):
        assert daemon.learnt().keys() >= {(CHECK, app)}
        comes_back_to(readme, pages, files)
        daemon.stop()
        daemon = either.start(roots=[home])
    recorded = {file for each in daemon.learnt().values() for file in each}
    assert [file for file in recorded if ".ssh" in file.parts or not file.is_relative_to(app)] == []


@pytest.mark.parametrize("cloned", ["before the daemon starts", "afterwards"])
def test_a_home_that_is_a_checkout_is_served_with_its_environment(either, cloned):
    home = either.path
    daemon = either.start(roots=[home]) if cloned == "afterwards" else None
    readme, files = make_project(home), make_files(home / ".venv/lib", 100)
    (history := home / ".bash_history").write_text("ls")
    pages, daemon = either.evicted([readme, *files]), daemon or either.start(roots=[home])
    teach(daemon, home, files)
    read(history)
    comes_back_to(readme, pages, files)
    assert daemon.history(history) == []
