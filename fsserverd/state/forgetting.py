"""Removing a path or some commands from the saved state and the log. The caller owns the state directory."""

import contextlib
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from fsserverd.base import paths
from fsserverd.base.paths import is_listing
from fsserverd.base.pathset import PathSet
from fsserverd.cache.accounts.benefit import Benefit
from fsserverd.cache.load.restore import with_sizes
from fsserverd.cache.profiles.history import Snapshot
from fsserverd.cache.profiles.names import directory_of, name_of
from fsserverd.cache.profiles.profile import Profile
from fsserverd.config import last_roots
from fsserverd.config.locations import LOG_NAME
from fsserverd.errors import FsserverdError
from fsserverd.kserver.engine import restore, snapshot
from fsserverd.linux import files, hangs
from fsserverd.state import aliases, statedir
from fsserverd.state.redaction import FORGOTTEN, Hidden, Redaction, last_names, mentions
from fsserverd.state.rows import Saved
from fsserverd.state.store import FILE_NAME, Store

_OUR_LOG = re.compile(rf"{re.escape(LOG_NAME)}(\.\d+)?")


class Forgotten(NamedTuple):
    files: int
    lines: int
    unchanged: list[str]
    """Files that may still have the name: state that was set aside, and logs that someone has packed."""
    also: Sequence[str] = ()
    """The other paths that it, or something in it, has had."""
    commands: Sequence[tuple[str, str]] = ()
    """The names and directories of those that were asked for."""


Forget = Callable[[Path, Store, Saved], tuple[Saved, Forgotten]]


def without(saved: Saved, hidden: Hidden) -> Saved:
    def kept(each: str) -> bool:
        return not hidden.paths.covers(each)

    elsewhere = (profile for profile in saved.memory.profiles if not profile.project or kept(profile.project))
    profiles = tuple(
        left for profile in elsewhere if (left := _unnamed(profile, hidden.paths).keeping(kept)).files
    )
    extents = tuple((file, extent) for file, extent in saved.memory.extents if kept(file))
    placement = saved.placement
    if placement:
        engine, positions = restore(placement), (*placement.servers, *(placement.virtual or ()))
        for path in sorted(set(filter(None, map(hidden.paths.outermost_over, positions)))):
            engine.remove(path)
        placement = snapshot(engine)
    benefit = saved.benefit and _benefit_without(saved.benefit, hidden)
    return Saved(placement, Snapshot(profiles, extents), benefit, tuple(filter(kept, saved.toolchains)))


def _unnamed(profile: Profile, hidden: PathSet) -> Profile:
    """A command that is named after a script or a program in the path goes on without its name."""
    tops = {file.removesuffix("/"): top for file in profile.files if (top := hidden.outermost_over(file))}
    if mentions(profile.name, last_names([*tops, *tops.values()])):
        return replace(profile, name="").keeping(lambda file: paths.within(file, profile.project))
    return profile


def _benefit_without(benefit: Benefit, hidden: Hidden) -> Benefit:
    recent = (
        command._replace(name=hidden.name_without(command.name, command.directory))
        for command in benefit.recent
        if not hidden.paths.covers(command.directory)
    )
    return benefit._replace(recent=tuple(recent))


def forget(directory: Path, store: Store, saved: Saved, path: str) -> tuple[Saved, Forgotten]:
    """Nothing may be writing to the log."""
    saved = saved._replace(
        memory=saved.memory._replace(profiles=tuple(map(with_sizes, saved.memory.profiles)))
    )
    before = {file: use.size for profile in saved.memory.profiles for file, use in profile.uses().items()}
    with _rewriting(directory) as (logs, unchanged):
        hidden, in_history, was_used = aliases.of(path, logs, before)
        names = {profile.name for profile in saved.memory.profiles}
        outermost = sorted(PathSet(in_history))
        saved = without(saved, Hidden(outermost, was_used))
        names -= {"", *(profile.name for profile in saved.memory.profiles)}
        if benefit := saved.benefit:
            recent = (
                each._replace(name=FORGOTTEN) if each.name in names else each for each in benefit.recent
            )
            saved = saved._replace(benefit=benefit._replace(recent=tuple(recent)))
        store.overwrite(saved)
        _forget_roots(directory, hidden)
        redaction = Redaction(hidden, lambda name, _: name in names, was_used)
        for file in logs:
            redaction.rewrite(file)
    known = before.keys() - {file for profile in saved.memory.profiles for file in profile.files}
    also = [each for each in outermost if each != path]
    return saved, Forgotten(sum(not is_listing(file) for file in known), redaction.changed, unchanged, also)


def forget_commands(
    directory: Path, store: Store, saved: Saved, word: str, top: str
) -> tuple[Saved, Forgotten]:
    """Those under `top` whose names hold the word, in any case. Nothing may be writing to the log."""

    def is_meant(name: str, place: str) -> bool:
        return word.casefold() in name.casefold() and paths.within(place, top)

    named = {profile: (name_of(profile), directory_of(profile)) for profile in saved.memory.profiles}
    kept = tuple(profile for profile, command in named.items() if not is_meant(*command))
    if not (commands := sorted({command for command in named.values() if is_meant(*command)})):
        return saved, Forgotten(0, 0, [])
    unknown = {file for each in named for file in each.files} - {file for each in kept for file in each.files}
    extents = tuple((file, extent) for file, extent in saved.memory.extents if file not in unknown)
    if benefit := saved.benefit:
        recent = tuple(each for each in benefit.recent if not is_meant(each.name, each.directory))
        benefit = benefit._replace(recent=recent)
    saved = saved._replace(memory=Snapshot(kept, extents), benefit=benefit)
    with _rewriting(directory) as (logs, unchanged):
        store.overwrite(saved)
        redaction = Redaction(set(), is_meant, was_used=False)
        for file in logs:
            redaction.rewrite(file)
    count = sum(not is_listing(file) for file in unknown)
    return saved, Forgotten(count, redaction.changed, unchanged, commands=commands)


@contextlib.contextmanager
def _rewriting(directory: Path) -> Iterator[tuple[list[Path], list[str]]]:
    """Gives the logs, oldest first, and the files that cannot be edited."""
    found = sorted([*directory.glob(f"{LOG_NAME}*"), *directory.glob(f"{FILE_NAME}.corrupt-*")], reverse=True)
    logs = [file for file in found if _OUR_LOG.fullmatch(file.name) and not file.is_symlink()]
    try:
        yield logs, [str(file) for file in found if file not in logs]
        files.sync_directory(directory)
    except OSError as error:
        raise FsserverdError(
            f"cannot rewrite the log in {directory}: {error.strerror}", "put that right, and try again"
        ) from None


def _forget_roots(directory: Path, hidden: set[str]) -> None:
    with contextlib.suppress(FsserverdError):
        roots = last_roots.read(directory)
        kept = [root for root in roots if hidden.isdisjoint(paths.ancestors(hangs.real_path(root)))]
        if kept != roots:
            last_roots.write(directory, kept)


def with_no_daemon(directory: Path, forget: Forget) -> Forgotten:
    if not directory.exists():
        return Forgotten(0, 0, [])
    claim = statedir.Claim(directory)
    try:
        with contextlib.closing(Store(directory)) as store:
            saved = store.load()
            if "save" in store.problems:
                raise store.problems["save"].as_error()
            return forget(directory, store, saved)[1]
    finally:
        claim.release()
