"""Does the daemon help this command on this machine? Time it cold, with a daemon, and warm."""

import contextlib
import itertools
import os
import resource
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Literal, TypedDict

from fsserverd.base import paths
from fsserverd.base.paths import is_listing
from fsserverd.cache import policy
from fsserverd.cache.load.loader import Loader
from fsserverd.control.child import ChildDaemon
from fsserverd.errors import FsserverdError, UsageError
from fsserverd.linux import pagecache
from fsserverd.operations.history import SavedHistory
from fsserverd.operations.rules import Rules

TRAINING_RUNS = 2
Arm = Literal["cold", "daemon", "return", "warm"]
ARMS: dict[Arm, str] = {
    "cold": "cold",
    "daemon": "daemon, no notice",
    "return": "daemon, on a return",
    "warm": "warm",
}
TIME_TO_TYPE, STILL = 4.0, 0.5
"""On a return the command follows after so many seconds, or once loading has stood still for so long."""
WORTH_NOTICING = 0.05
"""A difference under this share of the cold time, or under 10 ms, is called no gain."""


class Timings(TypedDict):
    median: float
    min: float
    max: float
    runs: list[float]


_Arms = TypedDict("_Arms", {"cold": Timings, "daemon": Timings, "return": Timings, "warm": Timings})


class Judgement(_Arms):
    opens: int
    cold_bytes_read: int
    removed: float | None
    removed_on_return: float | None
    helps: bool
    verdict: str


class Measurement(Judgement):
    root: str
    command: list[str]
    directory: str
    toolchain_files: int


def opened(found: Iterable[str]) -> Iterator[int]:
    """Each that the daemon would open too, so none that another program leases."""
    loader = Loader(None)
    for path in found:
        with contextlib.suppress(OSError), loader.open(path) as file:
            yield file.fd


def evict(rules: Rules, toolchain: Iterable[str]) -> None:
    """Leave to read a file is enough. Pages that a running program has mapped stay."""
    pagecache.write_back(rules.top)
    for fd in opened(itertools.chain(rules.files(), toolchain)):
        pagecache.evict(fd)


def toolchain_in(state_dir: Path, root: str) -> list[str]:
    learnt = (member.path for member in SavedHistory(state_dir, root).working_set())
    return [path for path in learnt if not (paths.within(path, root) or is_listing(path))]


def time_command(command: Sequence[str]) -> float:
    with tempfile.TemporaryFile() as errors:
        began = time.perf_counter()
        try:
            code = subprocess.call(
                command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=errors
            )
        except OSError as error:
            raise UsageError(
                f"cannot run {command[0]}: {error.strerror}", "check the command after --"
            ) from None
        elapsed = time.perf_counter() - began
        if code:
            errors.seek(max(0, errors.seek(0, os.SEEK_END) - 400))
            said = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise FsserverdError(
                f"the command failed with exit code {code}{f' ({said})' if said else ''}",
                "give one that succeeds every time it is run",
            )
    return elapsed


def come_back(rules: Rules, daemon: ChildDaemon) -> None:
    """Read one file near the top, as an editor or a prompt would, and take a moment to type."""
    with contextlib.suppress(OSError):
        any(os.pread(fd, 1, 0) for fd in opened(rules.files()))
    deadline, loaded = time.monotonic() + TIME_TO_TYPE, list[int | None]()
    while time.monotonic() < deadline and not (len(loaded) > 1 and loaded[-1] == loaded[-2]):
        time.sleep(STILL)
        loaded.append(daemon.status()["cache"]["loaded_bytes"])


def measure(
    rules: Rules,
    command: Sequence[str],
    rounds: int,
    daemon_options: Sequence[str],
    tell: Callable[[str], None],
) -> Measurement:
    """The private daemon runs only for its own arms, so it cannot slow the other two."""
    times: dict[str, list[float]] = {arm: [] for arm in ARMS}
    root, cold_reads, toolchain = rules.top, [], list[str]()
    time_command(command)
    with tempfile.TemporaryDirectory(prefix="fsserverd-measure-") as scratch:

        def with_daemon(*, returning: bool = False) -> tuple[float, int]:
            with ChildDaemon(Path(scratch, "state"), [*daemon_options, "--", root]) as daemon:
                while daemon.status()["toolchains_scanning"]:
                    time.sleep(0.05)
                before = daemon.status()["requests"]
                daemon.ask("pause")
                evict(rules, toolchain)
                daemon.ask("resume")
                if returning:
                    come_back(rules, daemon)
                elapsed = time_command(command)
                time.sleep(policy.NAMELESS_TIMEOUT)
                return elapsed, daemon.status()["requests"] - before

        for number in range(1, TRAINING_RUNS + 1):
            tell(f"showing the command to a private daemon, {number} of {TRAINING_RUNS}")
            _, opens = with_daemon()
            toolchain = toolchain_in(Path(scratch, "state"), root)
        for number in range(1, rounds + 1):
            evict(rules, toolchain)
            blocks = resource.getrusage(resource.RUSAGE_CHILDREN).ru_inblock
            times["cold"].append(time_command(command))
            cold_reads.append(512 * (resource.getrusage(resource.RUSAGE_CHILDREN).ru_inblock - blocks))
            times["daemon"].append(with_daemon()[0])
            times["return"].append(with_daemon(returning=True)[0])
            times["warm"].append(time_command(command))
            tell(f"round {number} of {rounds}: " + ", ".join(f"{arm} {times[arm][-1]:.3f} s" for arm in ARMS))
    judgement = judge(times, opens + len(toolchain), statistics.median_low(cold_reads))
    judgement["opens"] = opens
    return {
        "root": root,
        "command": list(command),
        "directory": os.getcwd(),
        "toolchain_files": len(toolchain),
        **judgement,
    }


def judge(times: dict[str, list[float]], opens: int, cold_bytes: int) -> Judgement:
    """A gain counts only if it is worth noticing, and the daemon won in nearly every round."""
    medians = {arm: statistics.median(runs) for arm, runs in times.items()}
    cold, penalty = medians["cold"], medians["cold"] - medians["warm"]
    floor = max(0.01, WORTH_NOTICING * cold)
    saved = {arm: cold - medians[arm] for arm in ("daemon", "return")}
    removed = {arm: seconds / penalty if penalty > floor else None for arm, seconds in saved.items()}
    gains = [
        f"{saved[arm]:.2f} s, {min(saved[arm] / penalty, 1):.0%} of the cold penalty, {when}"
        for arm, when in (("daemon", "with no notice"), ("return", "on a return to the project"))
        if opens and penalty > floor and saved[arm] > floor and _wins(times[arm], times["cold"]) >= 0.8
    ]
    if gains:
        verdict = f"it helps: the daemon saves {'; and '.join(gains)}"
    elif not opens:
        verdict = "no gain here: the command opened nothing under the root; name the directory that it reads"
    elif penalty <= floor:
        why = "" if cold_bytes else " (it read nothing from disk: the root may be in memory, as tmpfs is)"
        verdict = f"no gain here: the command is about as fast cold as warm{why}"
    else:
        verdict = "no gain here: the daemon was not reliably faster than a cold run"
    return {
        "cold": _timings(times["cold"]),
        "daemon": _timings(times["daemon"]),
        "return": _timings(times["return"]),
        "warm": _timings(times["warm"]),
        "opens": opens,
        "cold_bytes_read": cold_bytes,
        "removed": removed["daemon"],
        "removed_on_return": removed["return"],
        "helps": bool(gains),
        "verdict": verdict,
    }


def _timings(runs: list[float]) -> Timings:
    return {"median": statistics.median(runs), "min": min(runs), "max": max(runs), "runs": runs}


def _wins(times: list[float], against: list[float]) -> float:
    return sum(a < b for a, b in zip(times, against, strict=True)) / len(against)
