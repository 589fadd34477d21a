"""`explain` for people."""

from rich.console import RenderableType

from fsserverd.base.paths import relative
from fsserverd.base.text import counted, format_date, format_share, format_size
from fsserverd.schema.explanation import (
    Cached,
    CachedFile,
    Explanation,
    PageCacheTotals,
)
from fsserverd.views.terminal import plain, table


def page_cache(totals: PageCacheTotals) -> str:
    known = totals["bytes"] - totals["unknown_bytes"]
    share = format_share(totals["resident_bytes"] / known if known else 1)
    parts = [f"{format_size(totals['resident_bytes'])} of {format_size(known)} in the page cache ({share})"]
    if totals["unknown_bytes"]:
        parts = [
            *parts[: bool(known)],
            f"unknown for {format_size(totals['unknown_bytes'])} that you do not own",
        ]
    return "; ".join(parts) + (f", in {totals['files']:,} files" if totals["files"] != 1 else "")


def _history(found: Explanation) -> str:
    history = found["history"]
    if history is None:
        return "not kept"
    if found["is_directory"]:
        return f"{counted(history['known_files'], 'file')} used directly in it"
    if history["last_used"] is None:
        return "never seen in use"
    names = f" ({', '.join(history['commands'][:3])})" if history.get("commands") else ""
    last = format_date(history["last_used"])
    return f"used by {counted(history['runs'], 'learnt command')}{names}, last at {last}"


def each_file(found: Cached, top: str) -> list[RenderableType]:
    def share(file: CachedFile) -> str:
        cached = file["resident_bytes"]
        return format_share(None if cached is None else cached / file["bytes"] if file["bytes"] else 1)

    rows = [(share(f), format_size(f["bytes"]), relative(f["path"], top)) for f in found.get("files", ())]
    return [table(("cached", "size", "file"), rows, left=(2,)), ""] if rows else []


def render(found: Explanation) -> list[RenderableType]:
    held = f" ({format_size(found['held_bytes'])})" if found.get("held_bytes") else ""
    facts = [("now", page_cache(found["page_cache"])), ("history", _history(found))]
    if toolchain := found.get("toolchain"):
        problem = found["toolchain_problem"]
        facts.append(
            ("toolchain", f"{toolchain}, " + (f"not all watched: {problem}" if problem else "watched"))
        )
    nearest = min(found["servers"], key=lambda server: server["distance"])
    away = f", {counted(nearest['distance'], 'directory')} from it" if nearest["distance"] else ""
    facts.append(("server", f"the nearest stands at {nearest['path']}{away}"))
    return [
        *each_file(found, found["path"]),
        plain(found["path"]),
        plain(f"{found['reason'][0].upper()}{found['reason'][1:]}{held}.", "bold"),
        table(("", ""), facts, left=(0, 1)),
    ]
