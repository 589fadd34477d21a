import gzip
import json
import os
import random
import shutil
import sys

import pytest

from fsserverd.analysis.readers.trace import Trace
from tests.harness import cli, cli_json, make_files, refusal, run
from tests.known import DATA

ROOT = "/home/dev/proj"
SAMPLES = sorted((DATA / "formats").iterdir())
FILES = [f"{ROOT}/{name}" for name in ("src/main.c", "src/net/a b.h", "docs/café.md", "src/util.c")]
every_sample = pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)


@pytest.fixture
def load(tmp_path):
    def load(*contents, root=ROOT, format=None):
        names = [tmp_path / f"trace.{100 + number}" for number in range(len(contents))]
        for name, content in zip(names, contents, strict=True):
            name.write_bytes(content if isinstance(content, bytes) else content.encode())
        with Trace(list(map(str, names)), format, root, by_file=True) as trace:
            nodes = [request.node for request in trace]
        load.skipped = {
            reason: (each["count"], each["first_line"]) for reason, each in trace.skipped.reasons.items()
        }
        load.warnings = trace.skipped.warnings
        return nodes

    return load


@every_sample
def test_every_sample_gives_the_same_four_requests(sample):
    for command in ("replay", "analyze"):
        result = cli_json(command, "-", "--root", ROOT, stdin=gzip.compress(sample.read_bytes()))
        assert (result["requests"], result["cost"]) == (4, 5)


@every_sample
@pytest.mark.parametrize(
    "vary",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: "\n \n" + text.replace("\n", "\n\n"),
        lambda text: text.rstrip("\n"),
        lambda text: "Trace of the build\n" + text,
        lambda text: text.replace("/proj/src/", "/proj/./x/..//src/"),
    ],
)
def test_ordinary_variations_read_the_same(load, sample, vary):
    assert load(vary(sample.read_text())) == FILES


def test_lists_may_be_relative_quoted_or_nul_separated(load):
    assert load('./src/main.c\n"src/net/a b.h"\nMakefile\n# a comment\n../elsewhere.c\n') == [
        *FILES[:2],
        f"{ROOT}/Makefile",
    ]
    assert load.skipped["outside the root"] == (1, 5)
    assert load(b"src/new\nline\0bad\xff/x\0") == [f"{ROOT}/src/new\nline", f"{ROOT}/bad\udcff/x"]
    assert load("any text: at all\n", format="paths") == [f"{ROOT}/any text: at all"]


def test_strace_without_descriptor_paths(load):
    text = r"""
[pid    10] 10:00:00.1 chdir("src") = 0
[pid    10] 10:00:00.2 open("a\tb\x41\"\303\251", O_RDONLY) = 3
[pid    10] 10:00:00.3 openat(AT_FDCWD, "net", O_RDONLY|O_DIRECTORY) = 4
[pid    10] 10:00:00.4 clone(child_stack=NULL, flags=SIGCHLD <unfinished ...>
[pid    11] 10:00:00.5 openat(AT_FDCWD, "slow) = 1.c", O_RDONLY <unfinished ...>
[pid    10] 10:00:00.6 <... clone resumed>) = 11
[pid    10] 10:00:00.7 openat2(4, "x.h", {flags=O_RDONLY, resolve=0}, 24) = 5 <0.000012>
[pid    11] 10:00:00.8 <... openat resumed>) = 3
[pid    11] 10:00:00.9 openat(9, "lost", O_RDONLY) = 6
[pid    11] 10:00:01.0 openat(AT_FDCWD, "nope", O_RDONLY) = -1 ENOENT (No such file or directory)
the program's own output
[pid    11] 10:00:01.1 +++ exited with 0 +++
[pid    10] 10:00:01.2 openat(AT_FDCWD, "cut"""
    assert load(text) == [f'{ROOT}/src/a\tbA"é', f"{ROOT}/src/net/x.h", f"{ROOT}/src/slow) = 1.c"]
    assert load.skipped["a failed open"] == (1, 11)
    assert load.skipped["relative to an unknown descriptor; trace with -y"] == (1, 10)
    assert "line 14 is cut off" in load.warnings[0]


def test_strace_ff_files_are_merged_by_time(load):
    def opened(second, name):
        return f'1700000000.{second} openat(AT_FDCWD, "{name}", O_RDONLY) = 3\n'

    assert load(opened(1, "a") + opened(4, "d"), opened(2, "b") + opened(3, "c")) == [
        f"{ROOT}/{name}" for name in "abcd"
    ]


@pytest.mark.skipif(not shutil.which("strace"), reason="it needs strace")
@pytest.mark.parametrize("options", ["-f", "-f -y -tt -T", "-ff -ttt", "-f -yy -xx -t", "-f -r -i"])
def test_real_strace_output(box, options):
    files = [make_files(box.root / name)[0] for name in ("a", 'b "<é>\n')]
    script = 'cd a; cksum f000.txt; cksum ../b*/f000.txt; cksum "$0"/a/f000.txt; true'
    if run(
        ["strace", *options.split(), "-o", box.path / "out", "sh", "-c", script, box.root], cwd=box.root
    ).returncode:
        pytest.skip("strace may not trace here")
    with Trace(list(map(str, box.path.glob("out*"))), None, str(box.root), by_file=True) as trace:
        assert [request.node for request in trace] == [str(files[i]) for i in (0, 1, 0)]
    assert "not in this format" not in trace.skipped.reasons


def test_fatrace_with_times_users_and_json(load):
    assert (
        load(f"10:00:00.000001 my (odd) cmd(7) [1000:1000]: RO  {FILES[0]} exe=/usr/bin/cat\n") == FILES[:1]
    )
    lines = [
        {"comm": "cat", "pid": 1, "types": "RO", "path": FILES[0], "timestamp": 1700000000.5},
        {"comm": "cat", "pid": 1, "types": "C", "path": FILES[0]},
        {"comm": "cat", "pid": 1, "types": "O", "path_raw": list(f"{ROOT}/".encode() + b"\xff")},
    ]
    assert load("\n".join(map(json.dumps, lines))) == [FILES[0], f"{ROOT}/\udcff"]


def test_access_logs_in_common_and_combined_format(load):
    text = """\
::1 - - [10/Oct/2026:13:55:36 -0700] "GET /docs/caf%C3%A9.html?q=/x#y HTTP/1.1" 200 2326
127.0.0.1 - dev [10/Oct/2026:13:55:37 +0000] "POST /a%2fb/../c HTTP/2.0" 404 - "-" "agent \\"1\\""
127.0.0.1 - - [10/Oct/2026:13:55:38 +0000] "-" 400 0 "-" "-"
"""
    assert load(text, root=None) == ["/docs/café.html", "/c"]
    assert load.skipped == {"a request with no path": (1, 3)}


def test_a_gzip_file_that_is_cut_off_gives_its_whole_lines(load):
    paths = [f"/d{number}/{random.Random(number).random()}" for number in range(20_000)]
    nodes = load(gzip.compress("\n".join(paths).encode())[:-5000], root=None)
    assert nodes == paths[: len(nodes)]
    assert len(nodes) > 15_000
    assert "cut off" in load.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\n \n", "is empty"),
        (b"Dear reader,\nthis is no trace.\n", "not a trace"),
        (b'{"name": "left-pad"}\n', "not a trace"),
        (random.Random(0).randbytes(5000), "not a trace"),
        (b"\x1f\x8b" + b"broken" * 10, "damaged gzip"),
        (b"/" + b"a" * (5 << 20), "limit of 4,194,304"),
        (
            b"/ok\n" + b"/d" * 5000,
            "line 2: a path of 10,000 characters and 5,000 components is over the limit",
        ),
        (b'open("/x", O_RDONLY) = -1 ENOENT (No such file)\n', "no requests: skipped 1: a failed open"),
        (b'{"v": 2, "event": "request"}\n', "upgrade"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_trace_is_refused_and_never_a_result_of_zero(content, message):
    assert message in refusal("replay", "-", stdin=content)


def test_a_program_or_a_missing_file_is_refused(tmp_path):
    assert "not a trace" in refusal("analyze", sys.executable)
    assert "No such file" in refusal("analyze", tmp_path / "missing")


def test_what_is_skipped_is_counted_with_its_reason_and_first_line():
    done = cli("replay", DATA / "formats/strace.log", "--root", ROOT, "--json")
    assert "skipped 1: a failed open (first at " in done.stderr
    assert {"reason": "outside the root", "count": 8, "first_line": 1}.items() <= json.loads(done.stdout)[
        "skip_reasons"
    ][0].items()


def test_a_name_that_may_be_an_editors_doing_is_kept_with_a_warning(load):
    assert load(b"src/caf\xe9.c\nsrc/a.c\n" + f"{ROOT}/b.c \n".encode())[::2] == [
        f"{ROOT}/src/caf\udce9.c",
        f"{ROOT}/b.c ",
    ]
    assert [warning.split(",")[0] for warning in load.warnings] == [
        "a path is not UTF-8",
        "a path ends in a space",
    ]


def test_a_lone_nul_or_a_shuffled_column_is_skipped_and_not_misread(load):
    rows = f"{ROOT}/,OPEN,a\n{ROOT}/,OPEN,b\0\nc,OPEN,{ROOT}/\n{ROOT}/,OPEN\n"
    assert load(rows) == [f"{ROOT}/a"]
    assert load.skipped == {
        "a path with a NUL in it": (1, 2),
        "a row that is not directory, events, name": (2, 3),
    }


def test_an_ascii_locale_changes_nothing():
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    result = cli_json(
        "replay",
        DATA / "formats/strace.log",
        "--root",
        ROOT,
        "--granularity",
        "file",
        "--policy",
        "lru",
        env=ascii_only,
    )
    assert result["servers"][:4] == FILES


@pytest.mark.parametrize(
    "layout", ["%w %e %f", "%w %f %e", "%w%f %e", "%e %w%f", "%e %w %f", "%w\t%e\t%f", "%w,%e,%f", "%w%f"]
)
@pytest.mark.parametrize(
    "time",
    [
        "{}",
        "09:30:01 {}",
        "{} 09:30",
        "[2026-12-20 09:30:01] {}",
        "1766214000 {}",
        "Sun Dec 20 09:30:01 2026 {}",
    ],
)
def test_neither_a_time_nor_an_event_becomes_part_of_a_path(load, layout, time):
    def line(path):
        directory, name = os.path.split(path)
        return time.format(layout.replace("%w", f"{directory}/").replace("%e", "OPEN").replace("%f", name))

    assert load("".join(f"{line(path)}\n" for path in FILES)) == FILES


@pytest.mark.parametrize(
    ("line", "message"),
    [("09h30 /p/src/ OPEN a.c", "text before the path"), ("/p/src/a.c:OPEN", "layout that is not known")],
)
def test_a_layout_that_is_not_known_is_refused(line, message):
    assert message in refusal("replay", "-", stdin=f"{line}\n".encode())


def test_one_name_that_looks_like_a_time_is_a_name(load):
    assert load(f"{FILES[0]}\n{ROOT}/shot 09:30:01\n") == [FILES[0], f"{ROOT}/shot 09:30:01"]
