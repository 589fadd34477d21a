"""What `warm` does. It is apart from the options so that it can start without typer."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path

from fsserverd.base.text import counted, format_share, format_size
from fsserverd.cli import places
from fsserverd.cli.printing import print_json, say
from fsserverd.config import home
from fsserverd.config.projects import SET_NAME
from fsserverd.errors import FsserverdError, UsageError
from fsserverd.operations import choosing, warm
from fsserverd.operations.choosing import Chosen
from fsserverd.operations.rules import Rules
from fsserverd.schema.problems import Problem
from fsserverd.sets import reading
from fsserverd.sets.contents import WorkingSet
from fsserverd.views.bar import progress_bar

PREFIXES_SHOWN = 3
_RulesFor = Callable[[str], Rules]


def nothing_known(top: str, cure: str = "run your commands there while the daemon watches") -> UsageError:
    return UsageError(f"nothing is known under {top}", cure)


def run(
    path: str | None,
    state: Path,
    config: str | None,
    *,
    save: str | None = None,
    saved: str | None,
    checks: bool = False,
    toolchains: Sequence[str] | None = None,
    as_json: bool,
) -> None:
    if save is not None and (saved is not None or checks):
        raise UsageError(
            f"--save and {'--check' if saved is None else '--from'} cannot go together", "give one"
        )
    if path is None and not checks and (save is not None or saved is not None):
        raise UsageError(
            "a saved set is relative to a directory", "name it, as in `fsserverd warm . --from FILE`"
        )
    top, _ = places.existing(("." if checks else "/") if path is None else path, must_be_a_directory=True)
    rules_for = functools.cache(lambda top: Rules(top, state, config, toolchains=toolchains))
    if save is not None:
        from fsserverd.cli import saving

        saving.save(save, rules_for(top), state, as_json)
    elif checks:
        _check(top, saved, rules_for, as_json)
    elif saved is not None:
        chosen, rules = _saved_set(top, saved, rules_for)
        _warm(Chosen(), chosen, rules, state, as_json, if_empty=nothing_known(top, f"{saved} is empty"))
    else:
        _warm_what_is_known(top, places.existing(path or ".")[0], rules_for, state, as_json)


def _warm_what_is_known(top: str, directory: str, rules_for: _RulesFor, state: Path, as_json: bool) -> None:
    """History under `top`, and whatever else the set of the directory's project has."""
    learnt = choosing.among_the_learnt(choosing.history_of(top, state).in_order(), rules := rules_for(top))
    try:
        saved, rules = _saved_set(directory, None, rules_for)
    except (FsserverdError, OSError) as error:
        say(f"warning: {error}")
        saved = Chosen()
    known = {member.path for part in learnt for member in part}
    saved = Chosen(*([member for member in part if member.path not in known] for part in saved))
    cure = "run your commands there under `fsserverd record`, or while the daemon watches"
    _warm(learnt, saved, rules, state, as_json, if_empty=nothing_known(top, cure))


def _saved_set(top: str, file: str | None, rules_for: _RulesFor) -> tuple[Chosen, Rules]:
    """With no file, the project's own."""
    found: WorkingSet | None
    top, found = (
        choosing.projects_set(top) if file is None else (top, reading.read(file, top, home.directory()))
    )
    rules = rules_for(top)
    return choosing.among_the_saved(found.in_order(), found, rules) if found else Chosen(), rules


def _warm(
    learnt: Chosen, saved: Chosen, rules: Rules, state: Path, as_json: bool, *, if_empty: UsageError
) -> None:
    with progress_bar("warming") as progress:
        totals = warm.warm(learnt.allowed, saved.allowed, state, progress=progress)
    totals = _with_the_passed_over(totals, learnt, saved)
    if not (is_any_known := any(learnt) or any(saved)):
        say(str(if_empty))
    if as_json:
        print_json(totals._asdict())
    elif is_any_known:
        loaded = f"of which {format_size(totals.loaded_bytes)} had to be read"
        print("; ".join([f"in memory: {_amount(totals)}, {loaded}", *_passed_over(totals)]))
    _name_the_strangers(saved, rules)
    if totals.not_answering:
        cause = f"{counted(totals.not_answering, 'file')} on it could not be loaded"
        raise Problem("mount is not answering", cause, "mend it, or unmount it").as_error()


def _check(top: str, file: str | None, rules_for: _RulesFor, as_json: bool) -> None:
    from fsserverd.operations import checking

    chosen, rules = _saved_set(top, file, rules_for)
    if not any(chosen):
        cause = f"{file} is empty" if file else f"nothing is recorded in {rules.top}/{SET_NAME}"
        raise FsserverdError(cause, "record a command with `fsserverd record -- COMMAND`")
    checked = checking.check(chosen)
    totals = _with_the_passed_over(checked.totals, chosen)
    # Rounded down, so that a share that falls short is not shown as enough.
    share = (
        f"{format_share(int(100 * checked.share) / 100)} of the set's {format_size(checked.bytes_in_the_set)}"
    )
    if as_json:
        print_json(totals._asdict() | {"share": checked.share})
    else:
        print("; ".join([f"could be loaded: {_amount(totals)}, {share}", *_passed_over(totals)]))
    _name_the_strangers(chosen, rules)
    if checked.share < checking.ENOUGH:
        cause = f"the set is stale: only {share} could be loaded under {rules.top}"
        raise FsserverdError(
            "; ".join([cause, *_passed_over(totals)]), "check the directory, or record it again"
        )


def _with_the_passed_over(totals: warm.Totals, *choices: Chosen) -> warm.Totals:
    return totals._replace(
        not_in_a_toolchain=sum(warm.count_files(each.strangers) for each in choices),
        left_alone=sum(warm.count_files(each.left_alone) for each in choices),
    )


def _name_the_strangers(chosen: Chosen, rules: Rules) -> None:
    if prefixes := choosing.prefixes(chosen.strangers, rules) if chosen.strangers else []:
        shown = ", ".join(prefixes[:PREFIXES_SHOWN]) + ", and more" * (len(prefixes) > PREFIXES_SHOWN)
        cure = f"put its programs on PATH, or give --toolchain {prefixes[0]}"
        say(f"the set has files outside this machine's toolchains, in {shown}; to load one's, {cure}")


def _amount(totals: warm.Totals) -> str:
    return f"{counted(totals.files, 'file')}, {format_size(totals.bytes)}"


def _passed_over(totals: warm.Totals) -> list[str]:
    """One clause, or none."""
    passed_over = {
        "gone or unreadable": totals.missing - totals.changed,
        "changed": totals.changed,
        "for lack of free memory": totals.no_room,
        "outside this machine's toolchains": totals.not_in_a_toolchain,
        "excluded, secret or on a network mount": totals.left_alone,
        "on a mount that is not answering": totals.not_answering,
    }
    reasons = [f"{count:,} {why}" for why, count in passed_over.items() if count]
    return [f"passed over: {', '.join(reasons)}"] if reasons else []
