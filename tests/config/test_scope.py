import itertools
import os
import random
import shutil
import subprocess

import pytest

from fsserverd.config.scope import Scope
from fsserverd.linux import hangs
from tests.harness import cli_json, make_files, read

DIRECTORIES, NAMES = (
    ["a", "logs", "b.py"],
    ["keep.log", "x.py", "ab", "é", "]", "a b ", "#1", "!", "*", "\udcff"],
)
GLOBS = [
    *DIRECTORIES,
    *NAMES,
    *[
        "*",
        "*",
        "**",
        "**",
        "***",
        "?",
        "??",
        "*.py",
        "*.log",
        "a*",
        "*b",
        "?**b",
        "a b\\ ",
        "\\#1",
        "\\!",
        "\\*",
    ],
    *[
        "[a-c]",
        "[!a]*",
        "[^k-z]*",
        "[]]",
        "[]-b]*",
        "[c-a]",
        "[a-]b",
        "[[:alpha:]]*",
        "[[:no:]]",
        "[a",
        "[\\]]",
    ],
]
REPORTED = [["*", "!*/", "!*.py"], ["logs/**", "!logs/keep.log"]]


def pattern(rng):
    glob = "/".join(rng.choices(GLOBS, k=rng.choice([1, 1, 2, 3])))
    return rng.choice(["", "", "!"]) + rng.choice(["", "", "/"]) + glob + rng.choice(["", "", "", "/", " "])


@pytest.mark.skipif(not shutil.which("git"), reason="it needs git")
def test_exclude_keeps_the_files_that_git_keeps(tmp_path):
    def git(*words):
        return subprocess.run(["git", "-C", root, *words], check=True, capture_output=True).stdout

    root, rng = tmp_path / "root", random.Random(0)
    ways = [way for depth in range(3) for way in itertools.product(DIRECTORIES, repeat=depth)]
    files = [os.path.join(*way, name) for way in ways for name in NAMES]
    for file in files:
        (root / file).parent.mkdir(parents=True, exist_ok=True)
        (root / file).touch()
    git("init")
    generated = [[pattern(rng) for _ in range(rng.randint(1, 6))] for _ in range(400)]
    outcomes = set()
    for lines in REPORTED + [[line for line in each if line.strip() != "!"] for each in generated]:
        (tmp_path / "patterns").write_bytes(os.fsencode("\n".join(lines) + "\n"))
        listed = git("ls-files", "-z", "--others", "--exclude-from", tmp_path / "patterns")
        scope = Scope([root], lines, tmp_path / "state")
        kept = frozenset(file for file in files if scope.allows(f"{root}/{file}"))
        assert kept == set(os.fsdecode(listed).split("\0")[:-1]), lines
        outcomes.add(kept)
    assert len(outcomes) > 100


def test_roots_are_resolved_as_realpath_would(tmp_path):
    (tmp_path / "a/b").mkdir(parents=True)
    for name, target in {
        "up": "a/b/..",
        "a/abs": tmp_path / "a/b",
        "chain": "up/abs",
        "dead": "no/such",
    }.items():
        (tmp_path / name).symlink_to(target)
    for way in itertools.product(["a", "b", "up", "abs", "chain", "dead", ".."], repeat=3):
        path = os.path.join(tmp_path, *way)
        assert hangs.real_path(path) == os.path.realpath(path)
    (tmp_path / "loop").symlink_to("loop")
    assert hangs.real_path(f"{tmp_path}/loop") == f"{tmp_path}/loop"


@pytest.mark.parametrize(
    ("written", "cwd"),
    [
        ("./app/private", "."),
        ("./private/", "src/app"),
        ("../app/private", "src/other"),
        ("src/app/private", "."),
        ("~/src/app/private", "/"),
        ("$HOME/src/app/private/", "/"),
        ("~/link/app/private", "/"),
        ("~/src/*/priv*", "/"),
        ("{home}/src/app/private", "/"),
    ],
)
def test_an_exclude_may_be_written_as_a_path(box, monkeypatch, written, cwd):
    (home := box.path / "[home] *").mkdir()
    monkeypatch.setenv("HOME", str(home))
    (hidden,), (shown,) = make_files(home / "src/app/private"), make_files(home / "src/other/public")
    (home / "link").symlink_to("src")
    written = written.format(home=home)
    daemon = box.start("--exclude", written, roots=[home / "src"], cwd=home / cwd)
    read(hidden)
    assert daemon.sees(shown)["directories"] == 4
    assert not [event for event in daemon.events("request") if "private" in event["node"]]


def test_a_path_is_excluded_in_a_toolchain_too_and_a_common_pattern_is_no_path(tmp_path):
    root, top = tmp_path / "root", tmp_path.parts[1]
    scope = Scope([root], [f"{tmp_path}/sdk", "/lib", "/usr/*", f"/{top}/**"], tmp_path / "state")
    assert not scope.allows_below(f"{tmp_path}/sdk/v1", f"{tmp_path}/sdk/v1/cc", is_directory=False)
    assert scope.allows_below("/usr", "/usr/bin/cc", is_directory=False)
    assert (scope.allows(f"{root}/src/a.c"), scope.allows(f"{root}/lib/a.c")) == (True, False)


@pytest.mark.parametrize(
    ("line", "name", "is_excluded"),
    [
        ("*a" * 30 + "*b", "a" * 200, False),
        ("*a" * 30 + "*b", "a" * 200 + "b", True),
        ("**/a/" * 30 + "b", "a/" * 200 + "c", False),
        ("**/*a*/" * 30 + "b", "aa/" * 200 + "b", True),
        ("[" * 300_000, "[", False),
        ("[" + "[:" * 100_000 + "a]", "a", True),
        ("/a" * 100_000, "a", False),
        ("a/" * 100_000, "a", False),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_pattern_that_would_make_a_regex_backtrack_is_answered(tmp_path, line, name, is_excluded):
    """With backtracking, or a scan from each bracket, these would outlast the harness's patience."""
    (tmp_path / "config").write_text(f"exclude = ['{line}']")
    (exclude,) = cli_json("config", "--config", tmp_path / "config")["exclude"]["value"]
    assert Scope([tmp_path], [exclude], "/state").allows(f"{tmp_path}/{name}") != is_excluded
