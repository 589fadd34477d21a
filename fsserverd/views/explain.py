"""`explain` for people."""

import time
from collections.abc import Mapping
from typing import Any

from rich.console import RenderableType

from fsserverd.text import counted, format_share, format_size
from fsserverd.views.terminal import plain, table


def page_cache(totals: Mapping[str, int]) -> str:
    known = totals["bytes"] - totals["unknown_bytes"]
    share = format_share(totals["resident_bytes"] / known if known else 1)
    parts = [f"{format_size(totals['resident_bytes'])} of {format_size(known)} in the page cache ({share})"]
    if totals["unknown_bytes"]:
        parts = [
            *parts[: bool(known)],
            f"unknown for {format_size(totals['unknown_bytes'])} that you do not own",
        ]
    return "; ".join(parts) + (f", in {totals['files']:,} files" if totals["files"] != 1 else "")


def _history(found: Mapping[str, Any]) -> str:
    history = found["history"]
    if history is None:
        return "not kept"
    if found["is_directory"]:
        return f"{counted(history['known_files'], 'file')} used directly in it"
    if not history["runs"]:
        return "never seen in use"
    last = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(history["last_used"]))
    return (
        f"in {counted(history['runs'], 'remembered run')}, with weight {history['weight']}; last used {last}"
    )


def render(found: Mapping[str, Any]) -> list[RenderableType]:
    held = f" ({format_size(found['held_bytes'])})" if found.get("held_bytes") else ""
    facts = [
        ("slot", found["reason"] + held),
        ("history", _history(found)),
        ("cached", page_cache(found["page_cache"])),
    ]
    servers = [(server["id"], server["distance"], server["path"]) for server in found["servers"]]
    return [
        plain(found["path"], "bold"),
        table(("", ""), facts, left=(0, 1)),
        "",
        table(("server", "distance", "at"), servers, left=(2,)),
    ]
