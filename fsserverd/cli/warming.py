"""What `warm` does. It is apart from the options so that `warm --from` can start without typer."""

from pathlib import Path
from typing import NamedTuple

from fsserverd.base.text import counted, format_size
from fsserverd.cache.load.warming import Member
from fsserverd.cli import places
from fsserverd.cli.printing import print_json, say
from fsserverd.config import home
from fsserverd.errors import UsageError
from fsserverd.operations import setfile, warm
from fsserverd.operations.rules import Rules
from fsserverd.schema.problems import Problem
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
    top, _ = places.existing("/" if path is None else path, must_be_a_directory=True)
    rules = Rules(top, state, config)
    if save is not None:
        from fsserverd.cli import saving

        saving.save(save, rules, state, as_json)
        return
    known, allowed, strangers = _learnt(rules, state) if saved is None else _from(saved, rules)
    with progress_bar("warming") as progress:
        totals = warm.warm(allowed, state, even_if_changed=saved is None, progress=progress)
    left_alone = warm.count_files(known) - warm.count_files(allowed)
    totals = totals._replace(not_in_a_toolchain=strangers, left_alone=left_alone)
    if not (known or strangers):
        why = nothing_known(top) if saved is None else nothing_known(top, f"{saved} is empty")
        say(str(why))
    if as_json:
        print_json(totals._asdict())
    elif known or strangers:
        print(_in_words(totals))
    if totals.not_answering:
        cause = f"{counted(totals.not_answering, 'file')} on it could not be loaded"
        raise Problem("mount is not answering", cause, "mend it, or unmount it").as_error()


class _Found(NamedTuple):
    known: list[Member]
    allowed: list[Member]
    strangers: int = 0
    """How many more files a set names, which lie in none of this machine's toolchains."""


def _learnt(rules: Rules, state: Path) -> _Found:
    from fsserverd.operations.history import SavedHistory

    known = SavedHistory(state, rules.top).working_set()
    return _Found(known, [member for member in known if not rules.is_private(member.path)])


def _from(file: str, rules: Rules) -> _Found:
    own, elsewhere = setfile.read(file, rules.top, home.directory())
    here = [member for member in elsewhere if rules.toolchains.allows(member.path)]
    allowed = [member for member in own if rules.allows(member.path)]
    return _Found(own + here, allowed + here, warm.count_files(elsewhere) - warm.count_files(here))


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
        "excluded, secret or on a network mount": totals.left_alone,
        "on a mount that is not answering": totals.not_answering,
    }
    if reasons := [f"{count:,} {why}" for why, count in passed_over.items() if count]:
        parts.append(f"passed over: {', '.join(reasons)}")
    return "; ".join(parts)
