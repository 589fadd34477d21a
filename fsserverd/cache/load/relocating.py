"""Finding what has become of files that are not where they were.

An upgrade puts `left-pad@1.3.0` where `left-pad@1.2.0` was, with mostly the same files in it. Where the names
say nothing, as hashes do, the new directory is the one beside the old that has come since, and has those
files.
"""

import bisect
import functools
import heapq
import re
import stat

from fsserverd.base import paths
from fsserverd.base.paths import is_listing
from fsserverd.cache import policy
from fsserverd.cache.jobs import Relocate, Relocated, Survey
from fsserverd.cache.load.loader import Loader
from fsserverd.cache.load.lookups import look_up, survey
from fsserverd.linux import files

MAX_NEWCOMERS = 8
_VERSION = re.compile(r"(?s)\d+\.\d+.*|(?:^|(?<=@))v?\d+$")


def without_version(name: str) -> str | None:
    """
    >>> [without_version(name) for name in ("pkg2@1.2.0_react@18.2.0", "python3.11", "12", "pkg2")]
    ['pkg2@', 'python', '', None]
    """
    return name[: found.start()] if (found := _VERSION.search(name)) else None


def relocate(job: Relocate, loader: Loader) -> Relocated:
    lookup, search = survey(Survey(job.files), loader), _Search(job, loader)
    moved, absent, failed = {}, [], set(lookup.failed)
    for path in job.files:
        if path not in lookup.found and path not in failed:
            new = search.now_at(paths.parent(path) if is_listing(path) else path)
            if new and (found := look_up(new := paths.join(new, "") if is_listing(path) else new)):
                moved[path] = new, found[1]
            else:
                absent.append(path)
    return Relocated(job, moved, absent)


class _Search:
    def __init__(self, job: Relocate, loader: Loader) -> None:
        self._files, self._last_run, self._loader = sorted(job.files), job.last_run, loader
        self._step, self._names_in = functools.cache(self._find), functools.cache(self._list)
        self._newcomers_in = functools.cache(self._newcomers)

    def now_at(self, path: str) -> str | None:
        found: str | None = "/"
        for old in reversed(list(paths.ancestors(path))[:-1]):
            found = found and self._step(old, found)
        return found

    def _find(self, old: str, above: str) -> str | None:
        """Where the last name of `old` is now, given where its directory is."""
        directory, name = paths.split(old)
        if files.exists(old):
            return old
        if above != directory and files.exists(paths.join(above, name)):
            return paths.join(above, name)
        others = [] if (stem := without_version(name)) is None else self._names_in(above).get(stem, [])
        return paths.join(above, max(others, key=_numbers)) if others else self._by_its_files(old, above)

    def _by_its_files(self, old: str, above: str) -> str | None:
        """`venv.old` is no upgrade of `venv`, which is about to be made again."""
        if len(below := self._below(old)) <= policy.FEW_FILES:
            return None
        sample = below[:: len(below) // policy.FEW_FILES]
        for new in self._newcomers_in(above):
            found = sum(look_up(paths.renamed(path, old, new)) is not None for path in sample)
            if found >= policy.MATCH_SHARE * len(sample) and not new.startswith(old):
                return new
        return None

    def _below(self, directory: str) -> list[str]:
        start, end = (bisect.bisect_left(self._files, directory + after) for after in "/0")  # "0" follows "/"
        return self._files[start:end]

    def _list(self, directory: str) -> dict[str | None, list[str]]:
        """By their names without a version."""
        found: dict[str | None, list[str]] = {}
        with self._loader.failures.counting(directory), self._loader.entries(directory) as entries:
            for entry in entries:
                found.setdefault(without_version(entry.name), []).append(entry.name)
        return found

    def _newcomers(self, directory: str) -> list[str]:
        """The directories in it that have changed since the command last ran, the latest first."""
        inside = (
            paths.join(directory, name) for names in self._names_in(directory).values() for name in names
        )
        changed = [
            (status.st_ctime, path)
            for path in inside
            if not self._below(path) and (status := files.status(path)) and stat.S_ISDIR(status.st_mode)
        ]
        return [path for at, path in heapq.nlargest(MAX_NEWCOMERS, changed) if at > self._last_run]


def _numbers(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"[0-9]+", name)]
