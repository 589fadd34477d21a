"""Every public name, flag and JSON field that was ever released is still there, with the same type."""

import json
import re
import subprocess
import sys
from pathlib import Path

from tests.harness import check, cli_json, make_files, make_project, perform, read, run, teach, until
from tests.promises import PROMISED, holds, holds_fields

API = """
import importlib, inspect, json, typer
from fsserverd.cli.app import build

def describe(name, thing):
    found[name] = "there"
    if callable(thing) and name != "Tree":  # a protocol is not called
        for place, each in enumerate(inspect.signature(thing).parameters.values()):
            where = "named" if each.kind is each.KEYWORD_ONLY else f"at {place}"
            default = "function" if inspect.isfunction(each.default) else repr(each.default)
            found[f"{name}({each.name})"] = f"{where}, {'needed' if each.default is each.empty else default}"

def flags(name, command):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        for spelling in [f"argument {arguments.index(each)}"] if each in arguments else each.opts:
            takes = "nothing" if getattr(each, "is_flag", False) else "many" if each.multiple else each.nargs
            found[f"{name} {spelling}"] = f"takes {takes}"
    for word, below in getattr(command, "commands", {}).items():
        flags(f"{name} {word}", below)

found = {}
for module in map(importlib.import_module, ["fsserverd", "fsserverd.quantum"]):
    for name in module.__all__:
        describe(name, thing := getattr(module, name))
        for member in dir(thing) if inspect.isclass(thing) else ():
            if not member.startswith("_") and not hasattr(tuple, member):
                describe(f"{name}.{member}", getattr(thing, member))
                found[f"{name}.{member}, on the class"] = "there"
from fsserverd import KServer
from fsserverd.quantum import ExactOracle, Found, NoisyOracle, RotationModel
for each in (KServer(), Found(0, 0), ExactOracle(1, ()), NoisyOracle(1, ()), RotationModel(1, ())):
    found |= {f"{type(each).__name__}.{name}": "there" for name in vars(each) if not name.startswith("_")}
flags("fsserverd", typer.main.get_command(build("")))
print(json.dumps(found))
"""

FAULTS = """
import os
from fsserverd import KServer
from fsserverd.watch import fanotify, inotify
def refuse(*_, **__):
    raise OSError(1, "refused")
def overflowing(source, read=inotify.Inotify.read):
    events = read(source)
    events.overflowed |= any(name == "overflow" for _, name in events.opens)
    return events
fanotify.Fanotify.__init__, inotify.Inotify.read, request = refuse, overflowing, KServer.request
KServer.request = lambda engine, path: 1 / 0 if path.endswith("fatal") else request(engine, path)
"""


def test_the_python_api_and_the_flags(box):
    done = run([sys.executable, "-c", API])
    assert done.returncode == 0, done.stderr
    holds("api", json.loads(done.stdout))


def test_the_daemons_answers_and_its_log(box):
    files, second = make_files(box.root / "a/b", 12), box.path / "second"
    overflow, fatal = box.root / "overflow", make_files(box.root / "fatal")[0]
    overflow.touch()
    second.mkdir()
    daemon = box.start("--policy", "lazy-dc", roots=[box.root, second], patch=FAULTS)

    def answer(*words, **options):
        return cli_json(*words, "--state-dir", box.state, **options)

    perform(daemon, files)
    read(*files)
    daemon.until(lambda status: status["cache"]["hits"])
    holds_fields("explain", *(answer("explain", path) for path in (files[0], box.root)))
    second.rmdir()
    daemon.warns("root is missing")
    holds_fields("status", answer("status"))
    holds_fields("doctor", answer("doctor", code=1))
    holds_fields("config", answer("config"))
    second.mkdir()
    until(lambda: daemon.events("recovered"))
    (box.root / "a").rename(box.root / "c")
    daemon.reaches(box.root / "c/b")
    subprocess.run(["rm", "-r", box.root / "c"], check=True)
    until(lambda: daemon.events("delete"))
    read(overflow)
    daemon.until(lambda status: status["overflows"])
    daemon.ask("pause")
    daemon.ask("resume")
    read(fatal)
    assert daemon.process.wait(30) == 1
    holds_fields("log", *({event["event"]: event} for event in daemon.events()))

    lines = (box.state / "events.jsonl").read_text().replace('"total_cost": 3', '"total_cost": 4')
    holds_fields("analyze a log", cli_json("analyze", "-", stdin=f"{lines}junk\n".encode()))


def test_what_is_said_of_a_named_command_and_its_toolchain(box):
    make_project(app := box.root / "app")
    files = [*make_files(app / "lib", 12), *make_files(box.path / "sdk/lib", 2)]
    daemon = box.start("--toolchain", "none", "--toolchain", box.path / "sdk")
    daemon.until(lambda status: not status["toolchains_scanning"])

    def answer(*words):
        return cli_json(*words, "--state-dir", box.state)

    teach(daemon, app, files)
    check(app, files)
    until(lambda: daemon.history() and daemon.events("command"))
    holds_fields("status with a command", {key: answer("status")[key] for key in ("benefit", "toolchains")})
    holds_fields("explain a toolchain", answer("explain", files[-1]), answer("explain", app, "--files"))
    holds_fields("history", answer("history"))
    holds_fields("warm", answer("warm", app))
    holds_fields("warm --save", answer("warm", app, "--save", box.path / "set.json"))


def test_what_replay_and_analyze_say_of_a_trace(box):
    trace, log = box.path / "trace", box.path / "log"
    trace.write_text("/p/a/x\n/p/b/y\n/q/z\n/p/a/x \n")
    holds_fields("analyze", cli_json("analyze", trace, "--root", "/p", "--wfa"))
    quantum = ["--lca", "quantum", "--quantum-audit", "--policy", "lru", "--log", log]
    holds_fields("replay", cli_json("replay", trace, "--root", "/p", *quantum))
    holds_fields("replay's log", *({e["event"]: e} for e in map(json.loads, log.read_text().splitlines())))
    holds_fields("lcp", cli_json("lcp", "/a/x", "/a/y", "--draw"))


def test_the_quantum_daemons_totals(box):
    files = make_files(box.root / "a")
    daemon = box.start("--lca", "quantum", "--quantum-audit", "--mode", "observe")
    read(*files)
    status = daemon.until(lambda status: status["requests"])
    daemon.stop()
    holds_fields(
        "quantum daemon",
        {"status": {"quantum": status["quantum"]}},
        *({e["event"]: e} for e in daemon.events()),
    )


def test_every_subject_is_held_by_some_test():
    tests = "".join(file.read_text() for file in Path(__file__).parent.rglob("test_*.py"))
    held = re.findall(r'(?<!\.)holds(?:_fields)?\(\s*"(.*?)"', tests)
    assert {subject for subject, _, _ in PROMISED} == set(held)
