"""Checking that this machine, these settings and the daemon are fit to work together."""

import os
import shlex
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fsserverd.base.text import counted, format_size
from fsserverd.cache.load.locking import memlock_cure, memlock_limit
from fsserverd.config import settings
from fsserverd.config.locations import default_state_dir, find_state_dir
from fsserverd.config.roots import require_roots
from fsserverd.control import client
from fsserverd.errors import FsserverdError
from fsserverd.linux import confinement
from fsserverd.operations.doctor import tree
from fsserverd.operations.doctor.finding import Finding, of_error, of_problem
from fsserverd.operations.toolchains import of_this_machine
from fsserverd.schema.problems import Problem
from fsserverd.schema.status import Status

_OF_THE_DAEMON = ("roots", "mode", "budget", "exclude")


def examine(config: str | None, **flags: Any) -> Iterator[Finding]:
    try:
        state_dir = find_state_dir(flags.get("state_dir"), config)
    except FsserverdError:
        state_dir = default_state_dir()
    status, findings = _daemon(state_dir)
    try:
        loaded = settings.load(config, **flags)
        if status:  # what the daemon was started with, unless this command says otherwise
            running = {name: status.get(name) for name in _OF_THE_DAEMON if not flags.get(name)}
            running["toolchains"] = status.get("settings", {}).get("toolchains") or None
            loaded = settings.load(config, **flags | running)
        if loaded.settings.roots:
            require_roots(loaded, may_be_missing=bool(status) and not flags.get("roots"))
    except FsserverdError as error:
        yield of_error("settings", error)
    else:
        yield from _machine(loaded.settings.model_copy(update={"state_dir": state_dir}), status)
        yield from _toolchains(loaded.settings, status)
        yield from _leases()
    yield from findings


def _daemon(state_dir: Path) -> tuple[Status | None, list[Finding]]:
    try:
        status = client.status(state_dir)
    except FsserverdError as error:
        return None, [of_error("daemon", error)]
    if "problems" in status:
        findings = [of_problem("daemon", Problem(**each)) for each in status["problems"]]
    else:  # a daemon of release 0.1 has only their text
        findings = [Finding("daemon", "problem", warning) for warning in status["warnings"]]
    if status["state"] == "paused":
        findings.append(
            Finding(
                "daemon",
                "note",
                "it is paused",
                f"fsserverd resume --state-dir {shlex.quote(str(state_dir))}",
            )
        )
    return status, findings or [
        Finding("daemon", "ok", f"{status['state']} as pid {status['pid']}, with no warnings")
    ]


def _machine(chosen: settings.Settings, status: Status | None) -> Iterator[Finding]:
    if chosen.lca == "quantum" and not find_spec("qiskit_aer"):
        yield Finding(
            "settings", "problem", "lca is quantum, and the extra is missing", "pip install qiskit qiskit-aer"
        )
    else:
        yield Finding("settings", "ok", "valid")
    yield _memlock(chosen, status.get("memlock_limit", memlock_limit()) if status else memlock_limit())
    if not chosen.roots:
        yield Finding("roots", "note", "none are set, so no tree was checked", "fsserverd doctor ROOT")
        return
    yield from tree.examine(chosen, status)


def _toolchains(chosen: settings.Settings, status: Status | None) -> Iterator[Finding]:
    """A daemon's warnings have those that are in use and are not all watched."""
    if chosen.mode == "observe":
        return
    if status and "toolchains" in status:
        if (reason := status.get("toolchains_source_reason")) and reason != status["source_reason"]:
            yield Finding("toolchain", "note", reason)
        for each in status["toolchains"]:
            if not each["problem"]:
                watched = counted(each["directories"], "directory")
                yield Finding("toolchain", "ok", f"{each['path']} has {watched} watched")
            elif not each["in_use"]:
                yield Finding("toolchain", "note", f"{each['path']} is not all watched: {each['problem']}")
        return
    try:
        toolchains = of_this_machine(chosen.toolchains, chosen.exclude, chosen.state_dir, chosen.roots)
    except FsserverdError as error:
        yield of_error("toolchain", error)
        return
    for path in toolchains.all:
        if not toolchains.allows(f"{path}/"):
            yield Finding("toolchain", "note", f"{path} is on a network file system, and is left alone")
        elif os.access(path, os.R_OK | os.X_OK) and os.path.isdir(path):
            yield Finding("toolchain", "ok", f"{path} would be watched")
        else:
            yield Finding("toolchain", "problem", f"{path} cannot be read", "correct the setting toolchains")


def _leases() -> Iterator[Finding]:
    if confinement.is_in_a_namespace("pid"):
        unseen = (
            "in this PID namespace, outsiders' write leases cannot be seen, and loading a file breaks one"
        )
        cure = "exclude what a file server outside leases, or share the machine's PID namespace"
        yield Finding("leases", "note", unseen, cure)


def _memlock(chosen: settings.Settings, limit: int | None) -> Finding:
    if limit is None or limit >= chosen.budget:
        return Finding("memlock", "ok", "the whole budget can be pinned")
    detail = f"{format_size(limit)} of the {format_size(chosen.budget)} budget can be pinned"
    if chosen.mode != "pin":
        return Finding("memlock", "ok", f"{detail}, which matters only in pin mode")
    return Finding("memlock", "problem", detail, memlock_cure(chosen.budget))
