"""`status` for people."""

from collections.abc import Mapping
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from fsserverd.text import counted, format_share, format_size
from fsserverd.views.terminal import plain, relative, table


def heading(status: Mapping[str, Any]) -> Text:
    healthy = status["state"] == "running" and not status["warnings"]
    return plain(status["state"], "bold green" if healthy else "bold yellow") + plain(
        f"  pid {status['pid']}, {status['mode']}, k={status['k']}, "
        f"{status['policy']}, {status['lca']}, {status['source']}"
    )


def quantum_work(work: Mapping[str, int]) -> str:
    audit = f"; {work['disagreements']:,} wrong by audit" if "disagreements" in work else ""
    return (
        f"{counted(work['lcps'], 'LCP')} took {counted(work['circuits'], 'circuit')} "
        f"and {counted(work['oracle_queries'], 'oracle query')}; "
        f"classically, {work['classical_reads']:,} component reads{audit}"
    )


def facts(status: Mapping[str, Any]) -> list[tuple[str, str]]:
    cache = status["cache"]
    lost = f"{counted(status['overflows'], 'overflow')}, {status['dropped']:,} dropped"
    rows = [
        ("watching", f"{', '.join(status['roots'])} ({counted(status['directories'], 'directory')})"),
        ("requests", f"{status['requests']:,} at a cost of {status['cost']:,}; {lost}"),
    ]
    if scan := status.get("scan"):
        aside = "; standing aside while the disk is busy" if scan["standing_aside"] else ""
        rows.append(("scanning", f"{scan['looked_at']:,} looked at, {scan['waiting']:,} waiting{aside}"))
    if status["mode"] != "observe":
        pinned = f", {format_size(cache['pinned_bytes'])} pinned" if status["mode"] == "pin" else ""
        hits = (
            f"; {format_share(cache['hit_share'])} of accesses were already held" if cache["accesses"] else ""
        )
        unknown = f"; unknown for {format_size(cache['unknown_bytes'])}" if cache["unknown_bytes"] else ""
        rows += [
            ("held", f"{format_size(cache['held_bytes'])} of {format_size(status['budget'])}{pinned}{hits}"),
            (
                "loaded",
                f"{format_size(cache['loaded_bytes'])}, "
                f"of which {format_size(cache['used_bytes'])} was then used{unknown}",
            ),
        ]
    if "quantum" in status:
        rows.append(("quantum", quantum_work(status["quantum"])))
    if status["source_reason"]:
        rows.append(("source", status["source_reason"]))
    return rows


def warnings(status: Mapping[str, Any]) -> list[Text]:
    return [plain(f"warning: {message}", "yellow") for message in status["warnings"]]


def render(status: Mapping[str, Any]) -> list[RenderableType]:
    servers = [
        (
            server["id"],
            server["files"],
            format_size(server["bytes"]),
            relative(server["path"], status["root"]),
        )
        for server in status["servers"]
    ]
    return [
        heading(status),
        table(("", ""), facts(status), left=(0, 1)),
        "",
        table(("server", "files", "bytes", "at"), servers, left=(3,)),
        *warnings(status),
    ]
