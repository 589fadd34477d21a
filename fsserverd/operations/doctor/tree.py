"""Checking the roots: their file systems, the watches that they need, and links that leave them."""

import contextlib
import shlex
from collections.abc import Iterator

from fsserverd.base import paths
from fsserverd.base.text import counted
from fsserverd.config import settings
from fsserverd.config.scope import Scope
from fsserverd.config.toolchains import Toolchains, target_of
from fsserverd.errors import FsserverdError
from fsserverd.linux import files, hangs, mounts, sysctl
from fsserverd.operations import looking
from fsserverd.operations.doctor.finding import Finding, of_problem
from fsserverd.schema.status import Status
from fsserverd.watch.choice import REFUSALS, open_source
from fsserverd.watch.fanotify import Fanotify
from fsserverd.watch.inotify import Inotify
from fsserverd.watch.problems import hung, limit_cure, remote
from fsserverd.watch.share import held_by_others, share_of
from fsserverd.watch.source import Source

LINKS_NAMED = 10


def examine(chosen: settings.Settings, daemon: Status | None) -> Iterator[Finding]:
    """A daemon that is running must hear no open of ours."""
    scope = Scope(chosen.roots, chosen.exclude, chosen.state_dir)
    yield from (_file_system(point, mount.kind, scope) for point, mount in scope.mounted.items())
    watched = [point for point in scope.mounted if scope.allows(point, is_directory=True)]
    yield (fanotify := _fanotify(watched, chosen.source, daemon))
    limited_by = Fanotify if fanotify.level == "ok" and chosen.source != "inotify" else Inotify
    yield from _watches(
        scope, limited_by.limit_sysctl, chosen, looking.lister(chosen.state_dir if daemon else None)
    )
    yield from (of_problem("file system", hung(point)) for point in hangs.hung())


def _file_system(point: str, kind: str, scope: Scope) -> Finding:
    if mounts.is_remote(kind):
        return of_problem("file system", remote(point, kind, scope))
    if kind in ("tmpfs", "ramfs"):
        return Finding(
            "file system", "note", f"{point} is {kind}, already in memory: there is nothing to gain"
        )
    return Finding("file system", "ok", f"{point} is {kind}")


def _fanotify(points: list[str], wanted: str, daemon: Status | None) -> Finding:
    """A full trial opens the directory. Where a daemon is watching, it has made one already."""
    roots = daemon["roots"] if daemon else []
    watched = {point for point in points for root in roots if paths.within(point, root)}
    if daemon and watched and (reason := daemon["source_reason"]):
        return Finding("fanotify", "note", reason)
    try:
        with contextlib.closing(open_source("fanotify")) as in_full:
            for point in points:
                with contextlib.closing(Fanotify()) as only_a_mark:
                    _watch(only_a_mark if point in watched else in_full, point)
    except FsserverdError as error:
        detail = error.cause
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


def _watches(
    scope: Scope, setting: str, chosen: settings.Settings, lister: files.Lister
) -> Iterator[Finding]:
    own_limit = chosen.max_watches
    count, unreadable, links = 0, list[str](), list[str]()
    for root in scope.outer_roots:
        for directory, names in files.walk(
            root, lambda path: scope.excludes(path, is_directory=True), unreadable.append, lister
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
    yield from _links(links, scope, Toolchains(scope, chosen.toolchains))


def _links(links: list[str], scope: Scope, toolchains: Toolchains) -> Iterator[Finding]:
    """Opens are seen where a directory really is. Outside the roots, that must be a toolchain."""
    targets = {link: target_of(link) for link in sorted(links, key=len) if scope.allows(link)}
    outside = [
        (link, target)
        for link, target in targets.items()
        if target and not scope.root_of(target) and not toolchains.notice(paths.join(target, ""))
    ]
    for link, target in outside[:LINKS_NAMED]:
        cure = f"fsserverd run {shlex.join([*scope.roots, target])}"
        yield Finding(
            "links", "note", f"{link} leads outside the roots, so nothing in it is seen; add {target}", cure
        )
    if len(outside) > LINKS_NAMED:
        yield Finding("links", "note", f"{len(outside) - LINKS_NAMED:,} more lead outside the roots")
