"""Options that several commands share.

Settings are taken as plain text and checked by `Settings`, so a bad value gets the same one-line
message whether it came from a flag, a variable or the file.
"""

from typing import Annotated, Any

import typer


def _choice(flag: str, *values: str, help: str) -> Any:
    described = f"{help} Default: {values[0]}."
    return typer.Option(flag, metavar="|".join(values), help=described, autocompletion=lambda: list(values))


StateDir = Annotated[str | None, typer.Option("--state-dir", metavar="DIR", help="Selects the daemon.")]
Config = Annotated[str | None, typer.Option("--config", metavar="FILE", help="The TOML settings file.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Roots = Annotated[
    list[str] | None, typer.Argument(metavar="[ROOT]...", help="Directories to watch.", show_default=False)
]

Wrapped = Annotated[list[str], typer.Argument(metavar="-- COMMAND...", show_default=False)]

K = Annotated[str | None, typer.Option("-k", "--k", metavar="N", help="The number of servers. Default: 8.")]
Budget = Annotated[
    str | None,
    typer.Option(
        "--budget", metavar="SIZE", help="The most that all slots hold. Default: an eighth of memory."
    ),
]
Exclude = Annotated[
    list[str] | None,
    typer.Option("--exclude", metavar="PATTERN", help="A gitignore pattern to leave unwatched. Repeatable."),
]
Toolchains = Annotated[
    list[str] | None,
    typer.Option(
        "--toolchain",
        "--toolchains",
        metavar="DIR|none",
        help="One more directory that commands read from, or none for no others. Repeatable.",
    ),
]
MaxWatches = Annotated[
    str | None, typer.Option("--max-watches", metavar="N", help="The most directories to watch.")
]
LogSize = Annotated[
    str | None, typer.Option("--log-size", metavar="SIZE", help="The cap on all log files. Default: 64MiB.")
]
Mode = Annotated[str | None, _choice("--mode", "prefetch", "pin", "observe", help="What slots do.")]
Lca = Annotated[str | None, _choice("--lca", "lcp", "inode", "quantum", help="Where LCAs come from.")]
LcaOrAll = Annotated[
    str | None,
    _choice("--lca", "lcp", "inode", "quantum", "all", help="Where LCAs come from, or compare all."),
]
Policy = Annotated[
    str | None, _choice("--policy", "dc", "lazy-dc", "greedy", "lru", help="How servers move.")
]
Granularity = Annotated[
    str | None,
    _choice("--granularity", "directory", "file", "project", help="The node that an open requests."),
]
Source = Annotated[
    str | None, _choice("--source", "auto", "inotify", "fanotify", help="Where events come from.")
]
Console = Annotated[
    str | None, _choice("--console", "auto", "text", "json", "quiet", help="What goes to stderr.")
]
QuantumSearch = Annotated[
    str | None, _choice("--quantum-search", "descent", "paper", help="The quantum LCP's search.")
]
QuantumError = Annotated[
    str | None,
    typer.Option("--quantum-error", metavar="P", help="The error bound of one quantum LCP. Default: 1e-6."),
]
QuantumSeed = Annotated[
    str | None, typer.Option("--quantum-seed", metavar="N", help="Makes the simulation repeatable.")
]
QuantumAudit = Annotated[
    bool | None,
    typer.Option(
        "--quantum-audit/--no-quantum-audit",
        help="Check quantum LCPs against classical ones.",
        show_default=False,
    ),
]

TraceRoot = Annotated[
    str | None,
    typer.Option(
        "--root", metavar="DIR", help="Where servers start. Paths outside it are skipped. Default: /."
    ),
]
Start = Annotated[
    list[str] | None, typer.Option("--start", metavar="PATH", help="One server's start. Repeat it to set k.")
]
Format = Annotated[
    str | None,
    _choice(
        "--format",
        "auto",
        "log",
        "journal",
        "paths",
        "paths0",
        "strace",
        "inotifywait",
        "inotifywait-csv",
        "fatrace",
        "fatrace-json",
        "access-log",
        help="The input's format.",
    ),
]
