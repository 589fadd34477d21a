"""The watcher's warnings. `docs/troubleshooting.md` lists each under its first words."""

import errno
from collections.abc import Iterable

from fsserverd.config.scope import Scope
from fsserverd.linux import hangs, mounts, sysctl
from fsserverd.schema.problems import Problem, Problems
from fsserverd.watch import choice
from fsserverd.watch.source import Source

_KINDS = {
    errno.ENOSPC: "limit",
    errno.EDQUOT: "max_watches",
    errno.EACCES: "unreadable",
    **dict.fromkeys((errno.ENOENT, errno.ENOTDIR, errno.ELOOP), "missing"),
}


def limit_cure(setting: str, wanted: int) -> str:
    return f"sudo sysctl {setting}={2 * max(sysctl.read(setting) or 0, 2 * wanted)}"


def describe(
    blind_spots: Iterable[tuple[str, int]],
    source: Source,
    scope: Scope,
    watched: int,
) -> Problems:
    groups: dict[str, list[tuple[str, int]]] = {}
    for path, code in blind_spots:
        if code == errno.ETIMEDOUT and hangs.hung():
            continue
        refused = source.name == "fanotify" and code in choice.REFUSALS
        groups.setdefault("refused" if refused else _KINDS.get(code, "failed"), []).append((path, code))
    problems = {}
    for kind, spots in groups.items():
        path, code = min(spots)
        where = path if len(spots) == 1 else f"{path} and {len(spots) - 1} more"
        problems[kind] = _problem(kind, where, choice.why(code), source, watched)
    for point, (kind, _) in scope.mounted.items():
        if mounts.is_remote(kind):
            problems[f"remote {point}"] = remote(point, kind, scope)
    return problems | {f"hung {point}": hung(point) for point in hangs.hung()}


def hung(point: str) -> Problem:
    cause = f"{point} is passed over, and the rest is served"
    return Problem("mount is not answering", cause, "mend it, or unmount it")


def remote(point: str, kind: str, scope: Scope) -> Problem:
    if scope.allows(point, is_directory=True):
        so, cure = (
            "remote changes and opens are unseen",
            "restart the daemon after other machines add directories",
        )
    else:
        so, cure = "it is left alone", "name it as a root, or exclude it"
    return Problem("network file system", f"{point} is {kind}, so {so}", cure)


def _problem(kind: str, where: str, reason: str, source: Source, watched: int) -> Problem:
    unwatched, refused = f"not watching {where}", f"{where} ({reason})"
    match kind:
        case "limit":
            cure = f"run `{limit_cure(source.limit_sysctl, watched)}`, or exclude some directories"
            return Problem("watch limit reached", unwatched, cure)
        case "max_watches":
            return Problem("watch limit reached", unwatched, "raise max_watches, or exclude some directories")
        case "unreadable":
            return Problem("unreadable directory", unwatched, "allow it with `chmod u+rx`, or exclude it")
        case "missing":
            return Problem("root is missing", where, "create or mount it, and it will be watched again")
        case "refused":
            return Problem("fanotify refused a directory", refused, "to watch it, use --source inotify")
    return Problem("cannot watch a directory", refused, "check its file system, or exclude it")
