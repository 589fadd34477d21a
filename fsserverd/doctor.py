"""Checking that this machine, these settings and the daemon are fit to work together."""

import contextlib
import os
import shlex
import stat
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal, NamedTuple

from fsserverd import paths, settings
from fsserverd.cache.pins import memlock_cure, memlock_limit
from fsserverd.daemon import client
from fsserverd.errors import FsserverdError, NoDaemonError
from fsserverd.linux import files, hangs, mounts, sysctl
from fsserverd.locations import default_state_dir, find_state_dir
from fsserverd.scope import Scope
from fsserverd.text import counted, format_size
from fsserverd.watch.choice import REFUSALS, open_source
from fsserverd.watch.fanotify import Fanotify
from fsserverd.watch.inotify import Inotify
from fsserverd.watch.problems import hung, limit_cure, remote
from fsserverd.watch.share import held_by_others, share_of
from fsserverd.watch.source import Source

LINKS_NAMED = 10


class Finding(NamedTuple):
    check: str
    level: Literal["ok", "note", "problem"]
    detail: str
    cure: str | None = None


def _from_message(check: str, level: Literal["note", "problem"], message: object) -> Finding:
    """Our messages are all "cause; cure"."""
    cause, _, cure = str(message).partition("; ")
    return Finding(check, level, cause, cure or None)


def examine(config: str | None, **flags: Any) -> Iterator[Finding]:
    try:
        state_dir = find_state_dir(flags.get("state_dir"), config)
    except FsserverdError:
        state_dir = default_state_dir()
    status, findings = _daemon(state_dir)
    try:
        loaded = settings.load(config, **flags)
        if status:  # what the daemon was started with, unless this command says otherwise
            running = {
                name: status[name] for name in ("roots", "mode", "budget", "exclude") if not flags.get(name)
            }
            loaded = settings.load(config, **flags | running)
        if loaded.settings.roots:
            settings.require_roots(loaded, may_be_missing=bool(status) and not flags.get("roots"))
    except FsserverdError as error:
        yield _from_message("settings", "problem", error)
    else:
        yield from _machine(loaded.settings, (status or {}).get("memlock_limit", memlock_limit()))
    yield from findings


def _daemon(state_dir: Path) -> tuple[dict[str, Any] | None, list[Finding]]:
    try:
        status = client.ask(state_dir, "status")
    except FsserverdError as error:
        return None, [
            _from_message("daemon", "note" if isinstance(error, NoDaemonError) else "problem", error)
        ]
    findings = [
        _from_message(
            "daemon",
            "note" if warning.startswith(("on battery", "network file system")) else "problem",
            warning,
        )
        for warning in status["warnings"]
    ]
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


def _machine(chosen: settings.Settings, may_lock: int | None) -> Iterator[Finding]:
    if chosen.lca == "quantum" and not find_spec("qiskit_aer"):
        yield Finding(
            "settings", "problem", "lca is quantum, and the extra is missing", "pip install qiskit qiskit-aer"
        )
    else:
        yield Finding("settings", "ok", "valid")
    yield _memlock(chosen, may_lock)
    if not chosen.roots:
        yield Finding("roots", "note", "none are set, so no tree was checked", "fsserverd doctor ROOT")
        return
    scope = Scope(chosen.roots, chosen.exclude, chosen.state_dir)
    yield from (_file_system(point, mount.kind, scope) for point, mount in scope.mounted.items())
    watched = [point for point in scope.mounted if scope.allows(point, is_directory=True)]
    yield (fanotify := _fanotify(watched, chosen.source))
    limited_by = Fanotify if fanotify.level == "ok" and chosen.source != "inotify" else Inotify
    yield from _watches(scope, limited_by.limit_sysctl, chosen.max_watches)
    yield from (_from_message("file system", "problem", hung(point)) for point in hangs.hung())


def _memlock(chosen: settings.Settings, limit: int | None) -> Finding:
    if limit is None or limit >= chosen.budget:
        return Finding("memlock", "ok", "the whole budget can be pinned")
    detail = f"{format_size(limit)} of the {format_size(chosen.budget)} budget can be pinned"
    if chosen.mode != "pin":
        return Finding("memlock", "ok", f"{detail}, which matters only in pin mode")
    return Finding("memlock", "problem", detail, f"{memlock_cure(chosen.budget)}  # then log in again")


def _file_system(point: str, kind: str, scope: Scope) -> Finding:
    if mounts.is_remote(kind):
        return _from_message("file system", "note", remote(point, kind, scope))
    if kind in ("tmpfs", "ramfs"):
        return Finding(
            "file system", "note", f"{point} is {kind}, already in memory: there is nothing to gain"
        )
    return Finding("file system", "ok", f"{point} is {kind}")


def _fanotify(points: list[str], wanted: str) -> Finding:
    try:
        with contextlib.closing(open_source("fanotify")) as source:
            for point in points:
                _watch(source, point)
    except FsserverdError as error:
        detail = str(error).partition("; ")[0]
    except OSError as error:
        detail = f"refused {point} ({error.strerror})"
    else:
        return Finding("fanotify", "ok", "works on every root")
    if wanted == "fanotify":
        return Finding("fanotify", "problem", detail, "fsserverd run --source auto")
    return Finding("fanotify", "note", f"{detail}, so inotify is used there")


def _watch(source: Source, point: str) -> None:
    """Raises only for a refusal. Other checks find a root that is missing, unreadable or hung."""

    def work() -> None:
        with files.locate(point) as located:
            source.watch(located)

    try:
        hangs.guarded([point], work)
    except OSError as error:
        if error.errno in REFUSALS:
            raise


def _watches(scope: Scope, setting: str, own_limit: int) -> Iterator[Finding]:
    count, unreadable, links = 0, list[str](), list[str]()
    for root in scope.outer_roots:
        for directory, names in files.walk(
            root, lambda path: scope.excludes(path, is_directory=True), unreadable.append
        ):
            count += 1
            links += [paths.join(directory, name) for name in names.links]
    limit, is_shared = sysctl.read(setting), setting == Inotify.limit_sysctl and not own_limit
    detail = f"{counted(count, 'directory')}, and {setting} is {limit or 0:,}"
    if 0 < own_limit < count:
        cure = f"export FSSERVERD_MAX_WATCHES={2 * count}"
        yield Finding(
            "watches", "problem", f"{counted(count, 'directory')}, and max_watches is {own_limit:,}", cure
        )
    elif limit is not None and count > (share_of(limit, held_by_others()) if is_shared else limit):
        yield Finding("watches", "problem", detail, limit_cure(setting, count))
    else:
        yield Finding("watches", "ok", detail)
    if unreadable:
        cure = f"chmod u+rx {shlex.join(unreadable[:3])}"
        yield Finding("watches", "problem", f"{counted(len(unreadable), 'directory')} cannot be read", cure)
    yield from _links(links, scope)


def _links(links: list[str], scope: Scope) -> Iterator[Finding]:
    """Opens are seen where a directory really is, so those through a link that leaves the roots are not."""
    targets = {link: _outside_target(link, scope) for link in sorted(links, key=len) if scope.allows(link)}
    outside = [(link, target) for link, target in targets.items() if target]
    for link, target in outside[:LINKS_NAMED]:
        cure = f"fsserverd run {shlex.join([*scope.roots, target])}"
        yield Finding(
            "links", "note", f"{link} leads outside the roots, so nothing in it is seen; add {target}", cure
        )
    if len(outside) > LINKS_NAMED:
        yield Finding("links", "note", f"{len(outside) - LINKS_NAMED:,} more lead outside the roots")


def _outside_target(link: str, scope: Scope) -> str | None:
    with contextlib.suppress(OSError):
        target = hangs.real_path(os.path.join(paths.parent(link), os.readlink(link)))
        if not any(paths.within(target, root) for root in scope.roots) and (found := files.status(target)):
            return target if stat.S_ISDIR(found.st_mode) else None
    return None
