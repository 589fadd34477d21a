"""What the benchmarks share."""

import contextlib
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from fsserverd import __version__
from fsserverd.control.child import ChildDaemon

HERE = Path(__file__).parent
RESULTS = HERE / "results"
TRACES = HERE.parent / "tests/data/traces"
IMAGES = HERE.parent / "docs/images"
RELEASE = "b377087"
"""Version 0.3."""


@contextlib.contextmanager
def scratch():
    with tempfile.TemporaryDirectory(prefix="fsserverd-bench-") as directory:
        yield Path(directory)


def daemon(state, root, *options):
    """With default settings, whatever the user's own config file says."""
    return ChildDaemon(state, [str(root), "--config", os.devnull, *options])


def release_archive(place):
    archive = place / "release.tar.gz"
    subprocess.run(
        ["git", "-C", HERE.parent, "archive", "--prefix=release/", "-o", archive, RELEASE], check=True
    )
    return archive


def install_release(place):
    archive = release_archive(place)
    subprocess.run([sys.executable, "-m", "venv", place / "venv"], check=True)
    subprocess.run([place / "venv/bin/pip", "install", "-q", archive], check=True)
    return place / "venv/bin/fsserverd"


def cpu_seconds(pid):
    """All threads' CPU time, to the nanosecond."""
    return time.clock_gettime((~pid << 3) | 2)


def memory_mb(pid, field="VmRSS"):
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


def wait_until_idle(pid, seconds=0.4, patience=15):
    """Gives up in the end, since a stock observer that has overflowed never goes idle."""
    before, deadline = -1.0, time.monotonic() + patience
    while (now := cpu_seconds(pid)) - before > 0.003 and time.monotonic() < deadline:
        before = now
        time.sleep(seconds)


def publish(name, figures):
    """Print the figures, and save them where `benchmarks.pages` finds them."""
    model = next(
        (line for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line), ":?"
    )
    machine = (
        f"{os.cpu_count()} cores of {model.partition(':')[2].strip()}, "
        f"Linux {platform.release().partition('-')[0]}, Python {platform.python_version()}"
    )
    text = json.dumps({"machine": machine, "version": __version__, **_rounded(figures)}, indent=1)
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / f"{name}.json").write_text(text + "\n")
    print(text)


def _rounded(value):
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return float(f"{value:.4g}") if isinstance(value, float) else value
