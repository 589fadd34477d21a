import json
import random
import shutil

import pytest

from fsserverd.analysis.readers.trace import Trace
from tests.harness import cli, run
from tests.known import DATA

needs_strace = pytest.mark.skipif(
    not (shutil.which("strace") and shutil.which("make")), reason="it needs strace and make"
)


def read(name, root="/p"):
    with Trace([str(name)], None, root and str(root), by_file=True) as trace:
        return [request.node for request in trace], trace.skipped.warnings


@pytest.mark.parametrize(
    ("name", "right", "guessed"),
    [
        ("no-fork-lines.strace", ["/p/sub/f.txt"], True),
        ("overlapping-forks.strace", ["/p/a/f.txt"], False),
        ("stderr-form.strace", ["/p/sub/f.txt"], False),
        ("unix-seconds.strace", ["/p/a/f.txt"], False),
        ("timed.inotifywait", ["/p/src/a.c", "/p/lib/b.c"], False),
        ("spaced.inotifywait", ["/p/src/a.c", "/p/lib/b.c"], False),
    ],
)
def test_traces_that_the_first_release_misread(name, right, guessed):
    nodes, warnings = read(DATA / "misread" / name)
    assert (nodes, ["guessed for 1 open" in warning for warning in warnings]) == (right, [True] * guessed)


@pytest.mark.parametrize("name", ["named", "coloured", "named-and-coloured"])
def test_argument_names_and_colours_change_nothing(name):
    """strace 7.2 wrote them, with -N, --color=always, and both with -y."""
    right = [f"/srv/p/{each}" for each in ("a/f", "a", "b", "b/g", "b/g")]
    assert read(DATA / f"misread/{name}.strace", "/srv/p") == (right, [])


def test_guesses_are_counted_with_no_root_too():
    opens = [f'openat(AT_FDCWD, "{name}", O_RDONLY) = 3\n' for name in ("a", "b/c", "/d", "e")]
    trace = "".join([*opens[:3], 'getcwd("/p", 99) = 3\n', opens[3]])
    done = cli("replay", "-", "--json", stdin=trace.encode())
    assert "guessed for 2 opens" in done.stderr
    assert "/p" in json.loads(done.stdout)["servers"]


@pytest.mark.parametrize("seed", range(20))
def test_any_interleaving_of_forks_threads_and_chdirs_reads_as_the_kernel_ran_it(tmp_path, seed):
    rng, lines, right = random.Random(seed), ['1 chdir("/p") = 0'], []
    directories, forking = {1: ["/p"]}, {}
    for step in range(300):
        pid, action = rng.choice(list(directories)), rng.random()
        if pid in forking:
            lines.append(f"{pid} <... clone resumed>) = {forking.pop(pid)}")
        elif action < 0.2:
            child, thread = 100 + step, rng.random() < 0.3
            directories[child], forking[pid] = directories[pid] if thread else [*directories[pid]], child
            lines.append(f"{pid} clone(flags={'CLONE_VM|CLONE_FS' if thread else 'SIGCHLD'} <unfinished ...>")
        elif action < 0.5:
            directories[pid][0] += f"/d{step}"
            lines.append(f'{pid} chdir("d{step}") = 0')
        else:
            right.append(f"{directories[pid][0]}/f")
            lines.append(f'{pid} openat(AT_FDCWD, "f", O_RDONLY) = 3')
    lines += [f"{pid} <... clone resumed>) = {child}" for pid, child in forking.items()]
    (tmp_path / "trace").write_text("\n".join(lines) + "\n")
    assert read(tmp_path / "trace") == (right, [])


@needs_strace
@pytest.mark.parametrize(
    "options",
    [
        "-f -o out",
        "-f -y -o out",
        "-f -X verbose -o out",
        "-f -y -X verbose --timestamps=unix -o out",
        "-f -X raw -o out",
        "-ff -ttt -o out/trace",
        "-ff -o out/trace",
        "-f",
    ],
)
def test_a_real_parallel_build(box, options):
    names = "abcdef"
    for name in names:
        (box.root / name / "deep").mkdir(parents=True)
        (box.root / name / "deep" / f"{name}.txt").touch()
        (box.root / name / "Makefile").write_text(f"all: 1 2\n1 2:\n\t@cd deep && cat {name}.txt\n")
    (box.root / "Makefile").write_text(f".PHONY: all {' '.join(names)}\nall: {' '.join(names)}\n")
    with (box.root / "Makefile").open("a") as makefile:
        makefile.write(f"{' '.join(names)}:\n\t@$(MAKE) -s -C $@\n")
    if "-ff" in options:
        (box.path / "out").mkdir()
    words = options.replace("out", f"{box.path}/out").split()
    done = run(["strace", *words, "make", "-s", "-j3"], cwd=box.root)
    if done.returncode:
        pytest.skip("strace may not trace here")
    if "-o" not in words:
        (box.path / "out").write_text(done.stderr)
    right = ["Makefile", *(f"{n}/Makefile" for n in names), *(f"{n}/deep/{n}.txt" for n in names * 2)]
    nodes, warnings = read(box.path / "out", box.root)
    assert sorted(nodes) == sorted(f"{box.root}/{name}" for name in right)
    assert not any("guessed" in warning for warning in warnings)
