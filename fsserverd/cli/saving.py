"""Writing a saved set: what `warm --save` does, and the last step of `record`."""

import contextlib
import fcntl
import os
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypedDict

from fsserverd.base import paths, ranges
from fsserverd.base.text import counted, format_size
from fsserverd.cache.load.warming import Member
from fsserverd.cli.outputs import replacing
from fsserverd.cli.printing import print_json, say
from fsserverd.cli.warming import nothing_known
from fsserverd.config import home
from fsserverd.control import client
from fsserverd.errors import FsserverdError, NoDaemonError, UsageError
from fsserverd.linux import files
from fsserverd.operations import warm
from fsserverd.operations.history import SavedHistory
from fsserverd.operations.rules import Rules
from fsserverd.sets import reading, writing
from fsserverd.sets.contents import WorkingSet

DIRECTORIES_SHOWN = 12
LOCK_PATIENCE = 5.0
"""Seconds: several times what it takes to rewrite the largest set."""


class Total(TypedDict):
    directory: str
    files: int
    bytes: int


class Sorted(NamedTuple):
    public: list[Member]
    secret: list[Member]
    too_long: list[Member]


def save(file: str, rules: Rules, state: Path, as_json: bool) -> None:
    _wait_for_the_daemon(state, top := rules.top)
    history = SavedHistory(state, top)
    if not any(members := sort_out(history.as_it_is_now(), rules)):
        raise nothing_known(top)
    writing.refuse_to_replace_another_file(file, "--save")
    new = WorkingSet.of(members.public, top, history.commands())
    with alone_with(file):
        try:
            old = held_in(file, top)
        except UsageError as error:
            say(f"warning: any recordings in it are lost: {error.cause}")
            old = WorkingSet([], [])
        names = {each.name for each in new.commands}
        kept = old.keeping(lambda each: each.is_recorded and each.name not in names, with_the_loose=False)
        write("--save", file, kept.joined(new), top)
    whole, parts = _total(top, members.public), _by_directory(members.public, rules)
    if as_json:
        secrets = warm.count_files(members.secret)
        print_json(
            {"files": whole["files"], "bytes": whole["bytes"], "secrets": secrets, "directories": parts}
        )
        say_what_is_left_out(members._replace(secret=[]))
    else:
        sum_up(f"wrote {file}", members.public, rules)
        say_what_is_left_out(members, "; `history --files` lists all")


def sort_out(members: Iterable[Member], rules: Rules) -> Sorted:
    """What is private, or is neither the project's nor a toolchain's, is not even counted."""
    found = Sorted([], [], [])
    for member in members:
        is_own = paths.within(member.path, rules.top)
        if rules.is_private(member.path) or not (is_own or rules.toolchains.allows(member.path)):
            continue
        if not rules.may_publish(member.path):
            found.secret.append(member)
        else:
            (found.public if writing.can_name(member.path, rules.top) else found.too_long).append(member)
    return found


@contextlib.contextmanager
def alone_with(file: str) -> Iterator[None]:
    """Two commands may be recorded at once. The file is replaced, so the lock is on its directory.

    Another program may keep that locked for ever, as `flock . make` does, so the wait has an end.
    """
    deadline = time.monotonic() + LOCK_PATIENCE
    with contextlib.ExitStack() as closing:
        with contextlib.suppress(OSError):  # writing will say what is wrong with it
            directory = os.open(os.path.dirname(os.path.realpath(file)), os.O_RDONLY | os.O_DIRECTORY)
            closing.enter_context(files.Descriptor(directory))
            while not _has_locked(directory) and time.monotonic() < deadline:
                time.sleep(0.02)
        yield


def _has_locked(fd: int) -> bool:
    try:
        fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def held_in(file: str, top: str) -> WorkingSet:
    is_there = os.path.isfile(file) and os.path.getsize(file)
    return reading.read(file, top, home.directory()) if is_there else WorkingSet([], [])


def write(option: str, file: str, members: WorkingSet, top: str) -> None:
    with replacing(option, file, ()) as output:
        output.write(writing.dumps(members, top, home.directory()))


def sum_up(title: str, members: Sequence[Member], rules: Rules) -> None:
    say(f"{title}: {_in_words(_total(rules.top, members))}")
    for part in (parts := _by_directory(members, rules))[:DIRECTORIES_SHOWN]:
        say(f"  {paths.renamed(part['directory'], rules.top, '.').removeprefix('./')}: {_in_words(part)}")
    if more := parts[DIRECTORIES_SHOWN:]:
        say(f"  and {counted(sum(each['files'] for each in more), 'file')} in {len(more):,} more")


def say_what_is_left_out(members: Sorted, how_to_list: str = "") -> None:
    if members.too_long:
        say(f"left out {counted(len(members.too_long), 'path')} of over {reading.MAX_PATH:,} characters")
    if secrets := warm.count_files(members.secret):
        say(f"left out {counted(secrets, 'file')} named like a secret{how_to_list}")


def _wait_for_the_daemon(state: Path, top: str) -> None:
    """A command that has only just ended is not in the saved state yet."""
    try:
        client.ask(state, "catch up", path=top)
    except NoDaemonError:
        pass
    except FsserverdError as error:
        say(f"warning: the last few seconds' commands may be missing: {error.cause}")


def _by_directory(members: Sequence[Member], rules: Rules) -> list[Total]:
    """By the directories at the top of the project, and by toolchain. The most files come first."""
    found = defaultdict(list)
    for member in members:
        place = rules.place_of(member.path)
        name, slash, _ = member.path[len(place) :].lstrip("/").partition("/")
        found[paths.join(place, name) if slash and place == rules.top else place].append(member)
    totals = (_total(directory, inside) for directory, inside in sorted(found.items()))
    return sorted((each for each in totals if each["files"]), key=lambda each: -each["files"])


def _total(directory: str, members: Sequence[Member]) -> Total:
    size = sum(ranges.total(member.ranges) for member in members)
    return {"directory": directory, "files": warm.count_files(members), "bytes": size}


def _in_words(total: Total) -> str:
    return f"{counted(total['files'], 'file')}, {format_size(total['bytes'])}"
