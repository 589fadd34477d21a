"""The README's first command, with no edit, in a new home directory that has 100,000 directories.

    python -m benchmarks.home

Needs root, to act as an ordinary user and to drop the cache. The home has a browser's profile, mail, caches
and a cloud folder, an archive of 100,000 directories, and a project of 2,000. The clock starts with the
daemon, after the installation and a drop of the whole cache. The project's command is run once a second, and
reads a file in each of its deepest directories. It is *served* once history has those under its name.
"""

import contextlib
import os
import re
import subprocess
import time
from pathlib import Path

from benchmarks.common import HERE, memory_mb, publish, scratch
from benchmarks.events import make_tree
from benchmarks.projects import QUIET, drop_caches
from fsserverd.control import client
from fsserverd.errors import NoDaemonError
from fsserverd.linux import sysctl

USER, ARCHIVE, PROJECT = 65534, 100_000, 2000
PRIVATE = (".mozilla/firefox", ".cache/browser", ".config/chat", "Maildir", "Dropbox")


def make_home(home):
    for place, directories in [
        *((each, 1000) for each in PRIVATE),
        ("archive", ARCHIVE),
        ("code/org/app", PROJECT),
    ]:
        (home / place).parent.mkdir(parents=True, exist_ok=True)
        make_tree(home / place, directories)
    files = sorted((app := home / "code/org/app").glob("*/*/*/f0.txt"))
    (app / "pyproject.toml").touch()
    (app / "check.sh").write_text(f"sleep 0.1; cat {' '.join(map(str, files))}; sleep 0.1")
    (home / "fsserverd").mkdir()
    subprocess.run(
        f"git ls-files -z | tar --null -cT - | tar -xC {home}/fsserverd",
        shell=True,
        cwd=HERE.parent,
        check=True,
    )
    subprocess.run(["chown", "-R", f"{USER}:{USER}", home], check=True)
    return app, files


def inotify_watches_of(pid):
    count = 0
    for info in Path(f"/proc/{pid}/fdinfo").iterdir():
        with contextlib.suppress(FileNotFoundError):
            count += info.read_text().count("inotify wd:")
    return count


def one_start(as_user, line, home, app, files):
    state = home / ".local/state/fsserverd"

    def is_served():
        subprocess.run(["sh", "check.sh"], cwd=app, check=True, **as_user)
        time.sleep(0.7)
        with contextlib.suppress(NoDaemonError):
            known = (client.ask(state, "explain", path=str(file)).get("history") for file in files[::50])
            return all(each and "sh check.sh" in each["commands"] for each in known)

    subprocess.run(["rm", "-rf", state], check=True)
    drop_caches()
    began = time.perf_counter()
    with subprocess.Popen(["sh", "-c", f"exec {line}"], cwd=home / "fsserverd", **as_user) as daemon:
        try:
            while daemon.poll() is None and not is_served():
                pass
            served = time.perf_counter() - began
            while (status := client.status(state))["state"] != "running" or status["toolchains_scanning"]:
                time.sleep(0.5)
            held = inotify_watches_of(daemon.pid)
            return {
                "served_seconds": served,
                "scanned_seconds": time.perf_counter() - began,
                "directories": status["directories"],
                "peak_mb": memory_mb(daemon.pid, "VmHWM"),
                "inotify_watches_left": 1 - held / sysctl.read("fs.inotify.max_user_watches"),
                "warnings": [each["kind"] for each in status["problems"]],
            }
        finally:
            daemon.terminate()


def main():
    command = re.search(r"```sh\n(.*)", (HERE.parent / "README.md").read_text())[1]
    set_up, _, run = command.rpartition("&&")
    with scratch() as place:
        place.chmod(0o755)
        app, files = make_home(home := Path(place, "home"))
        figures = {}
        for source in ("auto", "inotify"):
            environment = os.environ | {"HOME": str(home), "PATH": "/usr/bin", "FSSERVERD_SOURCE": source}
            as_user = {"user": USER, "group": USER, "extra_groups": [], "env": environment, **QUIET}
            if not figures:
                subprocess.run(set_up, shell=True, cwd=home / "fsserverd", check=True, **as_user)
            figures[source] = one_start(as_user, run, home, app, files)
    publish("home", {"sources": figures})


if __name__ == "__main__":
    main()
