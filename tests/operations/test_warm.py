import compileall
import json
import os
import re
import shutil
import time
from pathlib import Path

import pytest

from fsserverd.base import ranges
from fsserverd.cache.load.warming import Member
from fsserverd.errors import UsageError
from fsserverd.sets import reading, writing
from fsserverd.sets.contents import Command, WorkingSet
from tests.harness import (
    COMMAND,
    KIB,
    REST,
    Listener,
    as_root,
    cli,
    cli_json,
    make_files,
    needs_root,
    perform,
    refusal,
    remember,
    run,
    until,
    write_a_set,
)


@pytest.fixture
def taught(box):
    """A daemon that knows a command in each of two projects. The first reads a part of a library too."""
    app, other = make_files(box.root / "app/lib \udcff\n", 12), make_files(box.root / "other", 12)
    (unused,), (library,) = (
        make_files(box.root / "app/docs"),
        make_files(box.root / "app/so", size=4096 * KIB),
    )
    pages = box.evicted([*app, *other, unused, library])
    with library.open() as file:
        os.posix_fadvise(file.fileno(), 2048 * KIB, 64 * KIB, os.POSIX_FADV_WILLNEED)  # with no readahead
    daemon = box.start()
    with pages.locked([library], (2048 * KIB, 64 * KIB)):
        perform(daemon, other)
        for _ in range(2):
            library.open().close()
            perform(daemon, app)
        until(lambda: [run["times"] for run in history(box)] == [2, 1])
    return daemon, pages, app, other, library


def history(box, *words):
    return cli_json("history", *words, "--state-dir", box.state)["runs"]


def test_history_and_warm_with_a_daemon_and_then_with_none(box, taught):
    daemon, pages, app, other, library = taught
    (found,) = history(box, box.root / "other")
    assert found | {"last": 0} == {
        "name": "other: .txt files",
        "directory": str(box.root / "other"),
        "files": 12,
        "bytes": 12 * 16 * KIB,
        "times": 1,
        "last": 0,
    }
    assert "lib \\xff\\n" in daemon.cli("history", "--files").stdout
    daemon.ask("pause")  # so that no fill of its own is still to come
    requests = daemon.settled()["requests"]
    pages.evict()
    warmed = cli_json("warm", box.root / "app", "--state-dir", box.state)
    assert (warmed["files"], warmed["missing"], warmed["loaded_bytes"]) == (13, 0, warmed["bytes"])
    assert pages.loaded() == set(app)
    assert pages.bytes_of(library, (2048 * KIB, 64 * KIB)) == pages.bytes_of(library) == 64 * KIB
    time.sleep(REST)
    assert daemon.settled()["requests"] == requests
    daemon.stop()
    before = {file.name: file.read_bytes() for file in box.state.iterdir()}
    pages.evict()
    other[0].unlink()
    assert "24 files" in daemon.cli("warm").stdout
    assert pages.loaded() == {*app, *other[1:]}
    assert {file.name: file.read_bytes() for file in box.state.iterdir()} == before


def test_the_manuals_recipes_warm_another_checkout_with_no_state(box, taught):
    daemon, pages, app, _, _ = taught
    recipes = re.findall(
        r"(?s)```(?:sh|yaml)\n(.*?)```",
        (Path(__file__).parents[2] / "docs/fresh.md").read_text().partition("## warm")[2],
    )
    save, hook = recipes
    path = f"{Path(COMMAND).parent}:/usr/bin:/bin"

    def shell(script, directory, *words, **more):
        done = run(
            ["bash", "-ec", script, "-", *words], cwd=directory, env=os.environ | {"PATH": path} | more
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    daemon.stop()
    pages.evict()
    shell(save, box.root / "app", FSSERVERD_STATE_DIR=str(box.state))
    assert not pages.loaded()
    copy = shutil.copytree(box.root / "app", box.path / "elsewhere")
    copied = [copy / file.relative_to(box.root / "app") for file in app]
    copied[0].unlink()
    copied[1].write_text("edited")
    pages = box.evicted(copied[1:])
    for script in (
        f'{hook}\ncd "$PWD"; eval "$PROMPT_COMMAND"',
        "fsserverd warm . --from .fsserverd-warm.json",
    ):
        pages.evict()
        said = shell(script, copy, "true")
        until(lambda: pages.loaded() == set(copied[2:]))
    assert "passed over: 1 gone or unreadable, 1 changed" in said
    assert not (box.path / ".local").exists()


def test_a_set_from_anyone_opens_nothing_outside_its_directory(box):
    (secret,), (inside,) = make_files(box.path / "outside"), make_files(box.root)
    (box.root / "link").symlink_to(secret)
    (box.root / "door").symlink_to(secret.parent)
    os.mkfifo(box.root / "pipe")
    rows = [["link", 16 * KIB], ["door/f000.txt", 16 * KIB], ["door/"], ["pipe", 0], ["vast", 1 << 59]]
    with Listener([secret.parent]) as listener:
        warmed = cli_json(
            "warm", box.root, "--from", write_a_set(box, *rows, [inside.name, 16 * KIB, [[1, 1 << 50]]])
        )
        for name in ("../outside/f000.txt", str(secret), "a/../../outside/f000.txt", "", "a\0b"):
            assert "not a plain relative path" in refusal(
                "warm", box.root, "--from", write_a_set(box, [name, 1])
            )
        assert listener.heard() == []
    assert [warmed[key] for key in ("files", "bytes", "missing", "no_room")] == [1, 16 * KIB, 3, 1]


MEMBERS = WorkingSet(
    [
        Member("/p/", 0, ()),
        Member("/p/a b/", 0, ()),
        Member("/p/a b/caf\u00e9\udcff", 5, ranges.first(5)),
        Member("/p/lib.so", 1 << 24, ((0, 1 << 16), (1 << 20, 1 << 16))),
    ],
    [Member("/usr/bin/cc", 5, ranges.first(5)), Member("/home/a/.cargo/bin/", 0, ())],
    [Command("make", ["/p/lib.so", "/usr/bin/cc", "/p/"], is_recorded=True)],
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_set_reads_back_however_an_editor_saved_it(tmp_path, encoding):
    (file := tmp_path / "set").write_text(writing.dumps(MEMBERS, "/p", "/home/a"), encoding, newline="\r\n")
    assert reading.read(str(file), "/p", "/home/a") == MEMBERS


def test_a_set_with_no_toolchains_has_format_1_and_reads_back(tmp_path):
    own = MEMBERS._replace(toolchains=[], commands=[])
    (file := tmp_path / "set").write_text(writing.dumps(own, "/p", "/home/a"))
    assert (json.loads(file.read_text())["version"], reading.read(str(file), "/p", "/home/b")) == (1, own)


def test_a_set_that_is_cut_anywhere_is_refused(tmp_path):
    text = writing.dumps(MEMBERS, "/p", "/home/a").rstrip()
    for end in range(len(text)):
        (file := tmp_path / "set").write_text(text[:end])
        with pytest.raises(UsageError, match="not a saved working set"):
            reading.read(str(file), "/p", "/home/a")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"kind": "fsserverd working set", "version": 3}', "upgrade it"),
        ('{"kind": "fsserverd working set", "version": 2, "files": []}', '"toolchains"'),
        ('{"kind": "fsserverd working set", "version": 2, "files": [], "toolchains": [["a", 5]]}', "/ or ~/"),
        ('{"kind": "fsserverd working set", "version": 1, "files": [["a", "5"]]}', "entry 1"),
        ('{"kind": "fsserverd working set", "version": 1, "files": [["a", 5, [[-1, 2]]]]}', "entry 1"),
        ('{"kind": "fsserverd working set", "version": 1, "files": [], "files": []}', "given twice"),
        ('{"name": "left-pad"}', "not a saved working set"),
        ("[" * 100_000, "not a saved working set"),
        (" " * (17 << 20), "over the limit"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_bad_set_is_refused(tmp_path, text, message):
    (tmp_path / "set").write_text(text)
    assert message in refusal("warm", tmp_path, "--from", tmp_path / "set")


def test_an_endless_name_of_a_command_is_cut():
    commands = [{"name": "x" * 100_000, "order": []}]
    text = json.dumps({"kind": reading.KIND, "version": 1, "files": [], "commands": commands})
    assert reading.parse(text.encode(), "set", "/p", "/home/a").commands[0].name == "x" * 1024


def test_with_nothing_learnt_it_says_so_and_keeps_an_earlier_set(tmp_path):
    (file := tmp_path / "set").write_text("precious")
    assert "nothing is known" in cli("warm", tmp_path).stderr
    assert "nothing is known" in refusal("warm", tmp_path, "--save", file)
    assert (cli_json("history"), file.read_text(), os.listdir(tmp_path)) == (
        {"runs": []},
        "precious",
        ["set"],
    )
    assert "name it" in refusal("warm", "--from", file)
    assert "not a directory" in refusal("warm", file)


@pytest.mark.parametrize(
    ("text", "refused"),
    [
        ("print('precious')\n", "will not replace"),
        ('KIND = \'{"kind": "fsserverd working set"}\'\n', "will not replace"),
        ('{"version": "1.0.0", "files": ["dist"]}', "will not replace"),
        ('{"kind": "fsserverd working set", "version": 9}', "upgrade it"),
        ('{"kind": "fsserverd working set", "version": 1, "files": [\n<<<<<<< HEAD\n', None),
        ('{\n  "files": [],\n  "kind": "fsserverd working set",\n  "version": 1\n}', None),
        ("", None),
    ],
)
def test_saving_replaces_only_a_saved_set(box, text, refused):
    files, target = make_files(box.root, 2), box.path / "main.py"
    remember(box, files)
    target.write_text(text)
    words = ("warm", box.root, "--save", target, "--state-dir", box.state)
    if refused:
        assert refused in refusal(*words)
        assert target.read_text() == text
    else:
        cli(*words)
        assert len(json.loads(target.read_text())["files"]) == 2


def test_saving_says_what_is_too_long_for_a_set(box):
    (short,), way = make_files(box.root), ["d" * 250] * 17
    assert (
        run(
            ["bash", "-ec", "for each; do mkdir $each; cd $each; done; echo >f", "-", *way], cwd=box.root
        ).returncode
        == 0
    )
    remember(box, [short, box.root.joinpath(*way, "f")])
    done = cli("warm", box.root, "--save", box.path / "set", "--json", "--state-dir", box.state)
    assert ("left out 1 path" in done.stderr, json.loads(done.stdout)["files"]) == (True, 1)


def test_a_set_of_pyc_files_loads_in_a_checkout_at_another_path(box):
    def compiled(project):
        for source in make_files(project, 12, 0, ".py"):
            source.write_text(f"x = '{'a' * 4000}'")
        compileall.compile_dir(project, quiet=1)
        return sorted(project.glob("__pycache__/*"))

    here, there = compiled(box.root), compiled(box.path / "the/checkout/of/another/person")
    assert here[0].stat().st_size != there[0].stat().st_size
    pages, rows = box.evicted(there), [[f"__pycache__/{file.name}", file.stat().st_size] for file in here]
    warmed = cli_json("warm", there[0].parent.parent, "--from", write_a_set(box, *rows))
    assert (warmed["files"], warmed["changed"], pages.loaded()) == (12, 0, set(there))


@needs_root
def test_with_no_free_memory_nothing_is_loaded(box):
    (file,) = make_files(box.root)
    (box.path / "meminfo").write_text("MemTotal: 8000000 kB\nMemAvailable: 0 kB\n")
    short = [
        "unshare",
        "--mount",
        "sh",
        "-c",
        'mount --bind "$0" /proc/meminfo && exec "$@"',
        box.path / "meminfo",
    ]
    saved = write_a_set(box, [file.name, 16 * KIB])
    with as_root():
        warmed = json.loads(run([*short, COMMAND, "warm", box.root, "--from", saved, "--json"]).stdout)
    assert (warmed["files"], warmed["no_room"]) == (0, 1)


@pytest.mark.parametrize("limit", ["-v 800000", "-v 200000", "-u 1"])
def test_a_large_set_loads_under_a_limit_that_leaves_room_for_few_threads_or_none(box, limit):
    files = make_files(box.root, 2000, 1)
    saved = write_a_set(box, *([file.name, 1] for file in files))
    limited = ["bash", "-c", f'ulimit {limit}; exec "$@"', "-"]
    done = run([*limited, COMMAND, "warm", box.root, "--from", saved, "--json"])
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["files"] == 2000
