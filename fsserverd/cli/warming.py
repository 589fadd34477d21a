"""What `warm` does. It is apart from the options so that `warm --from` can start without typer."""

import os
import sys
from pathlib import Path

from fsserverd.base import ranges
from fsserverd.base.text import counted, format_size, printable
from fsserverd.cache.load.warming import Member
from fsserverd.cli import print_json
from fsserverd.errors import UsageError
from fsserverd.tools import setfile, warm
from fsserverd.views.bar import progress_bar


def nothing_known(top: str, cure: str = "run your commands there while the daemon watches") -> UsageError:
    return UsageError(f"nothing is known under {top}", cure)


def run(path: str | None, state: Path, *, save: str | None = None, saved: str | None, as_json: bool) -> None:
    if save is not None and saved is not None:
        raise UsageError("--save and --from cannot go together", "give one")
    if path is None and (save is not None or saved is not None):
        raise UsageError(
            "a saved set is relative to a directory", "name it, as in `fsserverd warm . --from FILE`"
        )
    if path is not None and not os.path.isdir(path):
        raise UsageError(f"{path} is not a directory, or cannot be reached", "name one that exists")
    top = os.path.realpath("/" if path is None else path)
    if save is not None:
        _save(save, top, state, as_json)
        return
    members = _learnt(top, state) if saved is None else setfile.read(saved, top)
    with progress_bar("warming") as progress:
        totals = warm.warm(members, state, even_if_changed=saved is None, progress=progress)
    if not members:
        why = nothing_known(top) if saved is None else nothing_known(top, f"{saved} is empty")
        print(printable(f"fsserverd: {why}"), file=sys.stderr)
    if as_json:
        print_json(totals._asdict())
    elif members:
        print(_in_words(totals))


def _learnt(top: str, state: Path) -> list[Member]:
    from fsserverd.tools.history import SavedHistory

    return SavedHistory(state, top).working_set()


def _save(file: str, top: str, state: Path, as_json: bool) -> None:
    from fsserverd.cli.outputs import replacing
    from fsserverd.tools.history import SavedHistory

    members = SavedHistory(state, top).as_it_is_now()
    if not members:
        raise nothing_known(top)
    with replacing("--save", file, ()) as output:
        output.write(setfile.dumps(members, top))
    files = warm.count_files(members)
    size = sum(ranges.total(member.ranges) for member in members)
    if as_json:
        print_json({"files": files, "bytes": size})
    else:
        print(
            printable(f"fsserverd: wrote {file}: {counted(files, 'file')}, {format_size(size)}"),
            file=sys.stderr,
        )


def _in_words(totals: warm.Totals) -> str:
    parts = [
        f"in memory: {counted(totals.files, 'file')}, {format_size(totals.bytes)}, "
        f"of which {format_size(totals.loaded_bytes)} had to be read"
    ]
    passed_over = {
        "gone or unreadable": totals.missing - totals.changed,
        "changed": totals.changed,
        "for lack of free memory": totals.no_room,
    }
    if reasons := [f"{count:,} {why}" for why, count in passed_over.items() if count]:
        parts.append(f"passed over: {', '.join(reasons)}")
    return "; ".join(parts)
