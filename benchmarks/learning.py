"""How well the learner knows each command's files, while two other projects are busy.

    python -m benchmarks.learning SYSTEM [--source inotify]

Needs root, strace and jupyter_client. The truth is what `strace -f` shows a command to open or execute, which
takes in all that it maps, and the dynamic linker. Only regular files count that are there before and after.
Each command then runs three times under a new daemon, the first on a dropped cache, and the truth is set
against `history --files`.

The notebook is a real ipykernel, with its environment outside the project. It rests 5 s and imports pandas.
Meanwhile one other project has a Python server that logs, and another has its tests run by Node every second,
and git polled.
"""

import contextlib
import json
import os
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

from jupyter_client import BlockingKernelClient, write_connection_file

from benchmarks.common import RESULTS, publish, scratch
from benchmarks.projects import QUIET, TIME_TO_TYPE, drop_caches
from benchmarks.system import COMMANDS, ENVIRONMENT, USER, System, parser, program

HOME, REST = ENVIRONMENT["HOME"], 5
NOTEBOOK = f"{HOME}/.local/share/virtualenvs/notebook"
KERNEL = f"exec {NOTEBOOK}/bin/python -m ipykernel_launcher -f {HOME}/.kernel.json"
LINKER = "/lib64/ld-linux-x86-64.so.2"
FILES = {
    "notebook/pyproject.toml": "",
    "shop/pyproject.toml": "",
    "shop/page.html": "<p>",
    "shop/serve.py": """import http.server, logging, pathlib, sqlite3, time
while True:
    with open("dev.log", "a") as log:
        print(pathlib.Path("page.html").read_text(), time.ctime(), file=log)
    time.sleep(0.5)
""",
    "widget/package.json": "{}",
    "widget/test.js": "for (let n = 0; n < 40; n++) require(`./lib/${n}.js`); setTimeout(() => {}, 200)",
    **{f"widget/lib/{number}.js": "exports.x = 1" for number in range(40)},
}
BUSY = (
    "cd src/shop; exec python3 serve.py",
    "cd src/widget; git init -q; while node test.js; git status; do sleep 1; done",
)
_OPENED = re.compile(r"(?m)open(?:at2?)?\((?!.*O_PATH).*= \d+<(/.*)>$")
_ENTERING = re.compile(r'(?s)\Aexecve\("/usr/sbin/chroot".*?(?=execve\("/bin/bash")')
"""What chroot does before it becomes the command's shell."""
_EXECUTED = re.compile(r'execve\("(/[^"]*)"')


@contextlib.contextmanager
def more_projects(system):
    made = {name.partition("/")[0] for name in FILES}
    if not (system.top / NOTEBOOK[1:]).exists():
        system.time(f"python3 -m venv --without-pip {NOTEBOOK}")
        target = system.top / NOTEBOOK[1:] / "lib/python3.11/site-packages"
        pip = [sys.executable, "-m", "pip", "-qq", "install", "--no-warn-conflicts", "--target", target]
        subprocess.run([*pip, "ipykernel", "pandas"], check=True)
    for name, text in FILES.items():
        path = shlex.quote(f"src/{name}")
        system.time(f"mkdir -p $(dirname {path}); printf %s {shlex.quote(text)} >{path}")
    try:
        yield
    finally:
        system.time(f"cd src; rm -r {' '.join(made)}")


def use_a_notebook(system, start):
    file, _ = write_connection_file(str(system.top / HOME[1:] / ".kernel.json"), ip="127.0.0.1")
    os.chown(file, USER, USER)
    with start(f"cd src/notebook; {KERNEL}"):
        client = BlockingKernelClient()
        client.load_connection_file(file)
        client.start_channels(hb=False)
        for cell, rest in (("1", REST), ("import pandas; pandas.Series([1, 2]).sum()", 1)):
            assert client.execute(cell, reply=True, timeout=120)["content"]["status"] == "ok"
            time.sleep(rest)
        client.shutdown(reply=True, timeout=30)
        client.stop_channels()


def perform(system, name, start):
    if name == "notebook":
        use_a_notebook(system, start)
    elif start("cd src/{} && {}".format(*COMMANDS[name])).wait():
        raise SystemExit(f"{name} failed")


def traced(system, name):
    """The files, by their paths in the system."""

    def start(line):
        calls = ["strace", "-ffqqyz", "-o", place / "trace", "-e", "open,openat,openat2,execve"]
        enter = ["chroot", f"--userspec={USER}:{USER}", system.top, "/bin/bash", "-c", f"cd; {line}"]
        return subprocess.Popen([*calls, *enter], env=ENVIRONMENT | {"PATH": "/usr/bin:/usr/sbin"}, **QUIET)

    with scratch() as place:
        perform(system, name, start)
        traces = (file.read_text(errors="replace") for file in sorted(place.iterdir()))
        text = "".join(_ENTERING.sub("", trace) for trace in traces)
    executed = [
        "chroot",
        system.top,
        "realpath",
        "-qe",
        LINKER,
        *set(_EXECUTED.findall(text)),
    ]
    top, found = str(system.top), subprocess.run(executed, capture_output=True, text=True).stdout.splitlines()
    found += [path.removeprefix(top) for path in _OPENED.findall(text) if path.startswith(f"{top}/")]
    return {
        path
        for path in found
        if not path.startswith(("/proc/", "/sys/", "/dev/")) and Path(top + path).is_file()
    }


def learnt_by_project(system):
    """Of the commands that have names, the one with the most files."""
    asking = system.start(f"{program('product')} history --files --json", stdout=subprocess.PIPE)
    runs = [run for run in json.loads(asking.communicate()[0])["runs"] if ": " not in run["name"]]
    return {Path(run["directory"]).name: run for run in sorted(runs, key=lambda run: run["files"])}


def main():
    options = parser(__doc__, rounds=3)
    options.add_argument("--source", choices=("fanotify", "inotify"), default="fanotify")
    given = options.parse_args()
    system, projects = System(given.system), {name: each[0] for name, each in COMMANDS.items()}
    projects["notebook"] = "notebook"
    if not given.installed:
        system.install("product")
    with system.mounted(), more_projects(system), contextlib.ExitStack() as running:
        truth = {
            name: traced(system, name) and traced(system, name) for name in projects
        }  # the first fills caches
        running.enter_context(system.new_daemon("product", root=f"~/src --source {given.source}"))
        system.wait_until_scanned()
        for line in BUSY:
            running.enter_context(system.running(line))
        time.sleep(TIME_TO_TYPE)
        for number in range(given.rounds):
            for name in projects:
                if not number:
                    drop_caches()
                perform(system, name, lambda line: system.start(line, **QUIET))
                time.sleep(TIME_TO_TYPE / 2)
        time.sleep(TIME_TO_TYPE)
        learnt, commands = learnt_by_project(system), {}
        for name, project in projects.items():
            files = (
                {path for path in learnt[project]["paths"] if (system.top / path[1:]).exists()}
                if project in learnt
                else set()
            )
            read = {path for path in truth[name] if (system.top / path[1:]).exists()}
            print(
                name,
                "missed",
                sorted(read - files)[:30],
                "and took",
                sorted(files - read)[:30],
                file=sys.stderr,
            )
            right = len(files & read)
            commands[name] = {
                "files": len(read),
                "precision": right / (len(files) or 1),
                "recall": right / len(read),
            }
    saved = RESULTS / "learning.json"
    sources = json.loads(saved.read_text())["sources"] if saved.exists() else {}
    publish("learning", {"rounds": given.rounds, "sources": sources | {given.source: commands}})


if __name__ == "__main__":
    main()
