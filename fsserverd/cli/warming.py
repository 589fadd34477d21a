"""What `warm` does. It is apart from the options so that `warm --from` can start without typer."""

import os
import sys
from pathlib import Path

from fsserverd.base import paths, ranges
from fsserverd.base.text import counted, format_size, printable
from fsserverd.cache.load.warming import Member
from fsserverd.cli import print_json
from fsserverd.config import projects
from fsserverd.errors import UsageError
from fsserverd.tools import setfile, warm
from fsserverd.views.bar import progress_bar


def nothing_known(top: str, cure: str = "run your commands there while the daemon watches") -> UsageError:
    return UsageError(f"nothing is known under {top}", cure)


def run(
    path: str | None,
    state: Path,
    config: str | None,
    *,
    save: str | None = None,
    saved: str | None,
    as_json: bool,
) -> None:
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
        _save(save, top, state, config, as_json)
        return
    members, refused = (_learnt(top, state), 0) if saved is None else _from(saved, top, state, config)
    with progress_bar("warming") as progress:
        totals = warm.warm(members, state, even_if_changed=saved is None, progress=progress)
    totals = totals._replace(not_in_a_toolchain=refused)
    if not (members or refused):
        why = nothing_known(top) if saved is None else nothing_known(top, f"{saved} is empty")
        print(printable(f"fsserverd: {why}"), file=sys.stderr)
    if as_json:
        print_json(totals._asdict())
    elif members or refused:
        print(_in_words(totals))


def _learnt(top: str, state: Path) -> list[Member]:
    from fsserverd.tools.history import SavedHistory

    return SavedHistory(state, top).working_set()


def _from(file: str, top: str, state: Path, config: str | None) -> tuple[list[Member], int]:
    """Also says how many files it names that lie in none of this machine's toolchains."""
    own, elsewhere = setfile.read(file, top, projects.home())
    if not elsewhere:
        return own, 0
    from fsserverd.tools import toolchains

    allowed = toolchains.among(elsewhere, state, config)
    return own + allowed, warm.count_files(elsewhere) - warm.count_files(allowed)


def _save(file: str, top: str, state: Path, config: str | None, as_json: bool) -> None:
    from fsserverd.cli.outputs import replacing
    from fsserverd.tools import toolchains
    from fsserverd.tools.history import SavedHistory

    known = SavedHistory(state, top).as_it_is_now()
    own = [member for member in known if paths.within(member.path, top)]
    elsewhere = toolchains.among([each for each in known if not paths.within(each.path, top)], state, config)
    if not (members := own + elsewhere):
        raise nothing_known(top)
    with replacing("--save", file, ()) as output:
        output.write(setfile.dumps(setfile.WorkingSet(own, elsewhere), top, projects.home()))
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
        "outside this machine's toolchains": totals.not_in_a_toolchain,
    }
    if reasons := [f"{count:,} {why}" for why, count in passed_over.items() if count]:
        parts.append(f"passed over: {', '.join(reasons)}")
    return "; ".join(parts)
