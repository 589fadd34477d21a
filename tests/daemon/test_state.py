import bisect
import contextlib
import gzip
import json
import os
import random
import shutil
import signal
import sqlite3
import time
import zlib

import pytest

from fsserverd.cache.profiles.history import Snapshot
from fsserverd.cache.profiles.profile import Profile
from fsserverd.kserver.placement import Placement
from fsserverd.state.journal import Journal
from fsserverd.state.rows import Saved
from fsserverd.state.store import Store
from tests.harness import cli_json, make_files, needs_root, perform, read, refusal, until
from tests.known import DATA


def summary(status):
    return status["requests"], status["cost"], [server["path"] for server in status["servers"]]


def worked(box, *arguments):
    files = [make_files(box.root / name)[0] for name in ("a/x", "b/y", "c/z")]
    daemon = box.start(*arguments)
    read(*files)
    return daemon, summary(daemon.settled())


def write_sample(directory, version):
    with contextlib.closing(sqlite3.connect(directory / "state.db")) as db:
        db.executescript((DATA / f"format-{version}/state.sql").read_text())


def saved_requests(box):
    for change in reversed(list(Journal(box.state / "state.changes.gz").read())):
        return change["placement"]["total_requests"]
    with contextlib.closing(sqlite3.connect(box.state / "state.db")) as db:
        return json.loads(db.execute("SELECT json FROM placement").fetchone()[0])["total_requests"]


@pytest.mark.parametrize("policy", ["dc", "lazy-dc"])
def test_positions_and_totals_survive_a_restart(box, policy):
    daemon, before = worked(box, "--policy", policy)
    daemon.stop()
    daemon = box.start("--policy", policy)
    assert summary(daemon.settled()) == before
    daemon.sees(box.root / "a/x/f000.txt")
    report = cli_json("analyze", "--state-dir", box.state)
    assert (report["audit"]["ok"], report["segments"], report["cost"]) == (True, 1, daemon.settled()["cost"])


def test_kill_9_at_any_moment_loses_only_the_last_seconds(box):
    rng = random.Random(0)
    daemon, before = worked(box)
    until(lambda: saved_requests(box) == 3)
    small_journal = "from fsserverd.state import store; store.MAX_JOURNAL = 1000"
    for _ in range(5):
        daemon.process.kill(), daemon.process.wait()
        daemon = box.start(
            patch="from fsserverd.daemon import loop; loop.HOUSEKEEPING = 0.001\n" + small_journal
        )
        status = daemon.settled()
        assert status["warnings"] == []
        assert status["requests"] >= before[0]
        deadline = time.monotonic() + rng.uniform(0.01, 0.2)
        while time.monotonic() < deadline:
            read(box.root / rng.choice(["a/x", "b/y", "c/z"]) / "f000.txt")
    assert daemon.audit()["ok"]


def test_a_journal_that_is_cut_anywhere_gives_one_of_the_states_that_were_saved(tmp_path):
    def plain(saved):
        return saved.placement, {(run.id, run.files, run.sizes) for run in saved.memory.profiles}

    rng, runs, states, ends = random.Random(0), {}, [Saved()], [0]
    (live := tmp_path / "live").mkdir()
    (store := Store(live)).load()
    for number in range(12):
        runs.pop(rng.randrange(4), None)
        key = rng.randrange(4)
        runs[key] = Profile(key, (f"/bad\udcff/{number}",), 1, 0, (number,))
        placement = Placement("dc", ("/",), requests=number)
        states.append(Saved(placement, Snapshot(tuple(runs.values()))))
        store.save(states[-1])
        ends.append((live / "state.changes.gz").stat().st_size)
    for cut in [*ends, *rng.sample(range(ends[-1]), 20)]:
        shutil.copytree(live, crashed := tmp_path / "crashed")
        os.truncate(crashed / "state.changes.gz", cut)
        after = Store(crashed)
        assert plain(after.load()) == plain(states[bisect.bisect(ends, cut) - 1])
        assert after.problems == {}
        after.close(), shutil.rmtree(crashed)
    store.close()
    assert [file.name for file in live.iterdir()] == ["state.db"]


def test_churn_does_not_push_out_history_and_what_is_forgotten_is_freed(box):
    kept, first = make_files(box.root / "src", 10), make_files(box.root / "tmp0", 10)
    daemon = box.start()
    for files in (kept, first):
        perform(daemon, files)
    daemon.stop()
    patch = f"""
import signal, weakref
from fsserverd.cache import policy
from fsserverd.cache.profiles import history
policy.HISTORY_ENTRIES = 3 * (10 + history.ENTRIES_PER_PROFILE)
alive, make = weakref.WeakSet(), history.Profile.__init__
history.Profile.__init__ = lambda run, *a, **k: make(run, *a, **k) or (alive.add(run) if run.id else None)
signal.signal(signal.SIGUSR1, lambda *_: open("{box.path}/alive", "w").write(str(len(alive))))
"""
    daemon = box.start(patch=patch)
    for number in range(1, 4):
        shutil.rmtree(box.root / f"tmp{number - 1}")
        files = make_files(box.root / f"tmp{number}", 10)
        daemon.sees(files[0])
        perform(daemon, files)
    known = [daemon.ask("explain", path=str(files[0]))["history"]["runs"] for files in (kept, first)]
    assert known == [1, 0]
    (alive := box.path / "alive").touch()
    until(lambda: daemon.process.send_signal(signal.SIGUSR1) or time.sleep(0.1) or alive.read_text() == "3")


def test_a_changed_k_or_changed_roots_keep_what_still_applies(box):
    daemon, (requests, cost, servers) = worked(box, "-k", "3", "--policy", "lru")
    daemon.stop()
    shutil.rmtree(box.root / "b/y")
    daemon = box.start("-k", "4")
    assert summary(daemon.settled()) == (
        requests,
        cost,
        [servers[0], f"{box.root}/b", servers[2], str(box.root)],
    )
    daemon.sees(box.root / "a/x/f000.txt")
    daemon.stop()
    assert daemon.audit()["ok"]
    assert box.start("-k", "2", roots=[box.root / "a"]).servers() == [servers[0], f"{box.root}/a"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda file: file.write_bytes(b"not a database" * 500),
        lambda file: os.truncate(file, 5000),
        "UPDATE placement SET json = '[1]'",
        "UPDATE placement SET json = json_set(json, '$.total_cost', 'many')",
        "UPDATE runs SET files = '[7]'",
        "UPDATE runs SET sizes = '[1, 2, 3, 4, 5, 6, 7]'",
        "DROP TABLE extents",
    ],
)
def test_a_corrupt_file_is_set_aside_with_a_warning(box, damage):
    worked(box)[0].stop()
    if callable(damage):
        damage(box.state / "state.db")
    else:
        with contextlib.closing(sqlite3.connect(box.state / "state.db")) as db, db:
            db.execute(damage)
    damaged = (box.state / "state.db").read_bytes()
    daemon = box.start()
    (aside,) = box.state.glob("state.db.corrupt-*")
    assert str(aside) in daemon.warns("saved state was corrupt")
    assert aside.read_bytes() == damaged
    daemon.sees(box.root / "a/x/f000.txt")
    until(lambda: saved_requests(box))


def zeros(file, packed):
    with file.open("wb") as output:
        if packed:
            packer = zlib.compressobj(1, wbits=31)
            output.writelines(packer.compress(bytes(1 << 20)) for _ in range(300))
        else:
            output.truncate(1 << 30)


@pytest.mark.parametrize(
    "damage",
    [
        b"[" * 100_000,
        b"[]",
        b"\xff",
        b'{"runs": [[1]]}',
        b'{"runs_again": [[1]]}',
        b'{"placement": {"k": 1}}',
        lambda file: zeros(file, packed=True),
        lambda file: zeros(file, packed=False),
    ],
    ids=lambda damage: "zeros" if callable(damage) else repr(damage[:20]),
)
def test_a_damaged_journal_is_set_aside_and_the_database_is_kept(box, damage):
    daemon, before = worked(box)
    daemon.stop()
    journal = box.state / "state.changes.gz"
    damage(journal) if callable(damage) else journal.write_bytes(gzip.compress(damage))
    size = journal.stat().st_size
    assert "start the daemon" in refusal("history", "--state-dir", box.state, code=1)
    daemon = box.start()
    (aside,) = box.state.glob("state.db.corrupt-*")
    assert str(aside) in daemon.warns("saved state was corrupt")
    assert (aside.stat().st_size, summary(daemon.settled())) == (size, before)


def test_a_bug_of_ours_is_not_taken_for_corruption(box):
    worked(box)[0].stop()
    bug = "import sqlite3; sqlite3.connect = lambda *_, **__: len(1)"
    assert box.launch(patch=bug).process.wait(30) == 1
    assert list(box.state.glob("*corrupt*")) == []


def test_state_from_a_newer_version_is_refused_and_left_untouched(box):
    worked(box)[0].stop()
    with contextlib.closing(sqlite3.connect(box.state / "state.db")) as db:
        db.execute("PRAGMA user_version = 99")
    before = {file: file.read_bytes() for file in box.state.iterdir()}
    assert "upgrade" in refusal("run", box.root, "--state-dir", box.state, code=1)
    assert {file: file.read_bytes() for file in box.state.iterdir()} == before


def test_state_and_log_of_format_1_open_whole(tmp_path):
    write_sample(tmp_path, 1)
    saved = (store := Store(tmp_path)).load()
    store.close()
    assert (store.problems, saved.placement.servers) == ({}, ("/proj/manual", "/proj"))
    assert [run.files for run in saved.memory.profiles] == [
        ("/proj/src/a.c", "/proj/bad\udcff/b.c", "/proj/docs/big.bin")
    ]
    assert dict(saved.memory.extents)["/proj/docs/big.bin"].ranges
    report = cli_json("analyze", DATA / "format-1/events.jsonl")
    assert (report["requests"], report["cost"], report["skipped"], report["audit"]["ok"]) == (3, 5, 0, True)


def test_history_of_format_1_is_migrated_and_then_loads_its_files(box):
    files = [box.root / name for name in ("src/a.c", "bad\udcff/b.c", "docs/big.bin")]
    for file in files:
        make_files(file.parent)[0].rename(file)
    box.state.mkdir(mode=0o700)
    with contextlib.closing(sqlite3.connect(box.state / "state.db")) as db:
        db.executescript((DATA / "format-1/state.sql").read_text().replace('"/proj', f'"{box.root}'))
    for _ in ("format 1", "format 2"):
        pages = box.evicted(files)
        daemon = box.start()
        until(lambda pages=pages: pages.loaded() == set(files))
        assert (daemon.settled()["requests"], daemon.settled()["warnings"]) == (3, [])
        daemon.stop()


def test_state_of_format_2_opens_whole(tmp_path):
    write_sample(tmp_path, 2)
    saved = (store := Store(tmp_path)).load()
    store.close()
    assert (store.problems, saved.placement.requests) == ({}, 3)
    assert [dict(run.likely()) for run in saved.memory.profiles] == [
        {"/proj/src/": 4096, "/proj/src/a.c": 100, "/proj/bad\udcff/b.c": 100, "/proj/docs/big.bin": 1 << 20}
    ]
    assert dict(saved.memory.extents)["/proj/docs/big.bin"].ranges


def test_a_journal_of_format_2_is_taken_in(tmp_path):
    write_sample(tmp_path, 2)
    change = {"runs": [[2, 1.5, 1797780500.0, ["/proj/new.c"], [7], 2]], "runs_gone": [], "extents": []}
    (tmp_path / "state.changes.gz").write_bytes(gzip.compress(json.dumps(change).encode() + b"\n"))
    for saved in (Store(tmp_path).peek(), (store := Store(tmp_path)).load()):
        assert [(run.id, len(run.files), run.times) for run in saved.memory.profiles] == [
            (1, 4, 1),
            (2, 1, 2),
        ]
        assert saved.benefit.recent[0].name == "proj: .c files"
    store.close()


def test_state_of_format_3_opens_whole(tmp_path):
    write_sample(tmp_path, 3)
    saved = (store := Store(tmp_path)).load()
    store.close()
    (run,) = saved.memory.profiles
    assert (store.problems, saved.toolchains, run.name, run.project) == ({}, ("/sdk",), "make all", "/proj")
    assert (dict(run.likely()), run.in_vain) == ({"/proj/a.c": 100, "/sdk/bad\udcff.h": 5}, 1)


def test_sighup_takes_good_settings_and_keeps_the_old_over_bad_ones(either):
    (a,), (b,) = make_files(either.root / "a"), make_files(either.path / "other/b")
    (config := either.path / "config.toml").write_text('roots = ["root"]\nk = 2\n')
    daemon = either.start("--config", "config.toml", roots=[], cwd=either.path)
    daemon.sees(a)

    config.write_text('roots = ["root"]\nk = 0\n')
    daemon.process.send_signal(signal.SIGHUP)
    assert "k = 0" in daemon.warns("settings not reloaded")
    assert daemon.settled()["k"] == 2

    config.write_text('roots = ["root", "other"]\nk = 3\nlca = "inode"\n')
    daemon.process.send_signal(signal.SIGHUP)
    status = daemon.until(
        lambda status: (status["k"], status["state"], status["warnings"]) == (3, "running", [])
    )
    assert status["servers"][0]["path"] == str(a.parent)
    daemon.sees(b)
    assert daemon.audit()["ok"]


@needs_root
def test_the_disk_under_the_log_fills_up_and_is_freed(either):
    files = [make_files(either.root / f"d{number}", size=1)[0] for number in range(100)]
    either.mount(either.path / "small", "-t", "tmpfs", "-o", "size=1m,mode=777", "none")
    daemon = either.start(state=either.path / "small/state")
    with contextlib.suppress(OSError):
        (either.path / "small/filler").write_bytes(bytes(1 << 20))
    read(*files)
    assert "free some disk space" in daemon.warns("cannot write the log")
    assert daemon.settled()["requests"] == 100
    (either.path / "small/filler").unlink()
    daemon.recovers()
    daemon.sees(files[0])
    assert [problem["kind"] for problem in daemon.audit()["problems"]] == ["gap"]


def test_a_deleted_log_is_started_again(box):
    daemon, _ = worked(box)
    (box.state / "events.jsonl").unlink()
    until(daemon.events)
    assert daemon.events()[0]["total_requests"] == 3


@pytest.mark.parametrize("through", ["the state directory", "a hard link"])
def test_explaining_the_saved_state_keeps_its_locks(box, through):
    daemon, _ = worked(box)
    if through == "a hard link":
        os.link(box.state / "state.db", box.root / "link")
    daemon.cli("explain", box.root if through == "a hard link" else box.path)
    with contextlib.closing(sqlite3.connect(box.state / "state.db")) as db:
        db.execute(
            "SELECT * FROM runs"
        ).fetchall()  # a reader that finds no locks deletes the write-ahead log
    assert (box.state / "state.db-wal").exists()
    daemon.stop()
    assert saved_requests(box) == 3
