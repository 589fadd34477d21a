"""Why one file or directory is, or is not, in a slot and in the page cache."""

from pathlib import Path

from fsserverd.base import paths
from fsserverd.base.text import format_size
from fsserverd.cache.load.residency import totals
from fsserverd.config.projects import project_of
from fsserverd.control import client
from fsserverd.operations import looking
from fsserverd.operations.rules import Rules
from fsserverd.schema.explanation import (
    Cached,
    Explanation,
    Known,
    PageCacheTotals,
    ServerDistance,
)
from fsserverd.schema.status import Status
from fsserverd.trees import distance
from fsserverd.trees.paths import PathTree


def cached(rules: Rules, is_directory: bool, daemon: Path | None, *, each: bool) -> Cached:
    """The totals, and with `each` every file. Asking means opening, so nothing private is asked about."""
    files = rules.files(looking.lister(daemon)) if is_directory else filter(rules.allows, [rules.top])
    found = sorted(looking.residency(files, daemon))
    result: Cached = {"page_cache": totals(found)}
    if each:
        result["files"] = [
            {"path": f.path, "bytes": f.bytes, "resident_bytes": f.resident_bytes} for f in found
        ]
    return result


def explain(rules: Rules, is_directory: bool, state_dir: Path, *, each: bool = False) -> Explanation:
    path, status = rules.top, client.status(state_dir)
    known: Known = client.ask(state_dir, "explain", path=path, directory=is_directory)
    tree = PathTree()
    node = tree.node(_requested(path, is_directory, status))
    servers: list[ServerDistance] = [
        {
            "id": server["id"],
            "path": server["path"],
            "distance": distance(tree, node, tree.node(server["path"])),
        }
        for server in status["servers"]
    ]
    resident = cached(rules, is_directory, state_dir, each=each)
    if "history" in known:
        known["reach"] = max(server["distance"] for server in servers)  # any slot may hold any file
    return {
        "path": path,
        "is_directory": is_directory,
        "slot": None,
        "history": None,
        **known,
        "toolchain_problem": next(
            (
                each["problem"]
                for each in status.get("toolchains", ())
                if each["path"] == known.get("toolchain")
            ),
            None,
        ),
        "reason": _reason(path, is_directory, status, known, resident["page_cache"]),
        "servers": servers,
        **resident,
    }


def _requested(path: str, is_directory: bool, status: Status) -> str:
    node = path if is_directory or status["granularity"] == "file" else paths.parent(path)
    return project_of(node, status["root"]) if status["granularity"] == "project" else node


def _reason(
    path: str,
    is_directory: bool,
    status: Status,
    known: Known,
    resident: PageCacheTotals,
) -> str:
    if is_directory and known.get("held_files"):
        return f"kept ready: {known['held_files']:,} of its files"
    if known.get("slot") is not None:
        return f"kept ready{' and locked in memory' * known['pinned']}, in slot {known['slot']}"
    if not (known.get("toolchain") or any(paths.within(path, root) for root in status["roots"])):
        why = "it is outside the roots and the toolchains"
    elif not known["watched"]:
        why = "it is excluded, or left alone unless named as a root"
    elif not (history := known.get("history")):
        why = (
            "the daemon is in observe mode" if status["mode"] == "observe" else "the daemon is still starting"
        )
    elif not resident["bytes"]:
        why = "it is empty"
    elif known["no_room"]:
        fullest = max(status["servers"], key=lambda server: server["bytes"])
        budget = format_size(status.get("budget_now", status["budget"]))
        why = (
            f"the budget of {budget} is taken by what you used "
            f"later or more, mostly near {fullest.get('project', fullest['path'])}; raise budget"
        )
    elif not (history["runs"] or history["known_files"]):
        why = "it has not been seen in use; run the command that reads it"
    else:
        why = "your commands read it too seldom, or only in a search"
    return f"not kept ready: {why}"
