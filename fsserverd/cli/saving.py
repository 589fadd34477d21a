"""What `warm --save` does."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

from fsserverd.base import paths, ranges
from fsserverd.base.text import counted, format_size
from fsserverd.cache.load.warming import Member
from fsserverd.cli.outputs import replacing
from fsserverd.cli.printing import print_json, say
from fsserverd.cli.warming import nothing_known
from fsserverd.config import home, secrets
from fsserverd.control import client
from fsserverd.errors import FsserverdError, NoDaemonError
from fsserverd.operations import setfile, warm
from fsserverd.operations.history import SavedHistory
from fsserverd.operations.rules import Rules

DIRECTORIES_SHOWN = 12


class Total(TypedDict):
    directory: str
    files: int
    bytes: int


def save(file: str, rules: Rules, state: Path, as_json: bool) -> None:
    _wait_for_the_daemon(state, top := rules.top)
    chosen, too_long, secret = setfile.WorkingSet([], []), 0, list[Member]()
    for member in SavedHistory(state, top).as_it_is_now():
        is_own = paths.within(member.path, top)
        if rules.is_private(member.path) or not (is_own or rules.toolchains.allows(member.path)):
            continue
        if secrets.is_named_like_one(member.path.removeprefix(_place_of(member, rules))):
            secret.append(member)
        elif setfile.can_name(member.path, top):
            (chosen.files if is_own else chosen.toolchains).append(member)
        else:
            too_long += 1
    if not ((members := chosen.files + chosen.toolchains) or too_long or secret):
        raise nothing_known(top)
    setfile.refuse_to_replace_another_file(file)
    with replacing("--save", file, ()) as output:
        output.write(setfile.dumps(chosen, top, home.directory()))
    if too_long:
        say(f"left out {counted(too_long, 'path')} of over {setfile.MAX_PATH:,} characters")
    whole, parts, secret_files = _total(top, members), _by_directory(members, rules), warm.count_files(secret)
    if as_json:
        print_json(
            {"files": whole["files"], "bytes": whole["bytes"], "secrets": secret_files, "directories": parts}
        )
        return
    say(f"wrote {file}: {_in_words(whole)}")
    for part in parts[:DIRECTORIES_SHOWN]:
        say(f"  {paths.renamed(part['directory'], top, '.').removeprefix('./')}: {_in_words(part)}")
    if more := parts[DIRECTORIES_SHOWN:]:
        say(f"  and {counted(sum(each['files'] for each in more), 'file')} in {len(more):,} more")
    if secret_files:
        say(f"left out {counted(secret_files, 'file')} named like a secret; `history --files` lists all")


def _wait_for_the_daemon(state: Path, top: str) -> None:
    """A command that has only just ended is not in the saved state yet."""
    try:
        client.ask(state, "catch up", path=top)
    except NoDaemonError:
        pass
    except FsserverdError as error:
        say(f"warning: the last few seconds' commands may be missing: {error.cause}")


def _place_of(member: Member, rules: Rules) -> str:
    return rules.top if paths.within(member.path, rules.top) else rules.toolchains.holding(member.path)


def _by_directory(members: Sequence[Member], rules: Rules) -> list[Total]:
    """By the directories at the top of the project, and by toolchain. The most files come first."""
    found = defaultdict(list)
    for member in members:
        place = _place_of(member, rules)
        name, slash, _ = member.path[len(place) :].lstrip("/").partition("/")
        found[paths.join(place, name) if slash and place == rules.top else place].append(member)
    totals = (_total(directory, inside) for directory, inside in sorted(found.items()))
    return sorted((each for each in totals if each["files"]), key=lambda each: -each["files"])


def _total(directory: str, members: Sequence[Member]) -> Total:
    size = sum(ranges.total(member.ranges) for member in members)
    return {"directory": directory, "files": warm.count_files(members), "bytes": size}


def _in_words(total: Total) -> str:
    return f"{counted(total['files'], 'file')}, {format_size(total['bytes'])}"
