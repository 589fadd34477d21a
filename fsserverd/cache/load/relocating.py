"""Finding what has become of files that are not where they were.

An upgrade puts `left-pad@1.3.0` where `left-pad@1.2.0` was, with mostly the same files in it.
"""

import functools
import re

from fsserverd.base import paths
from fsserverd.base.paths import is_listing
from fsserverd.cache.jobs import Relocate, Relocated, Survey
from fsserverd.cache.load.loader import Loader
from fsserverd.cache.load.lookups import look_up, survey
from fsserverd.linux import files

_VERSION = re.compile(r"(?s)\d+\.\d+.*|(?:^|(?<=@))v?\d+$")


def without_version(name: str) -> str | None:
    """
    >>> [without_version(name) for name in ("pkg2@1.2.0_react@18.2.0", "python3.11", "12", "pkg2")]
    ['pkg2@', 'python', '', None]
    """
    return name[: found.start()] if (found := _VERSION.search(name)) else None


def relocate(job: Relocate, loader: Loader) -> Relocated:
    @functools.cache
    def versions_in(directory: str) -> dict[str | None, list[str]]:
        found: dict[str | None, list[str]] = {}
        with loader.failures.counting(directory), loader.entries(directory) as entries:
            for entry in entries:
                found.setdefault(without_version(entry.name), []).append(entry.name)
        return found

    @functools.cache
    def step(old: str, above: str) -> str | None:
        """Where the last name of `old` is now, given where its directory is."""
        directory, name = paths.split(old)
        if files.exists(old):
            return old
        if above != directory and files.exists(paths.join(above, name)):
            return paths.join(above, name)
        others = [] if (stem := without_version(name)) is None else versions_in(above).get(stem, [])
        return paths.join(above, max(others, key=_numbers)) if others else None

    def now_at(path: str) -> str | None:
        found: str | None = "/"
        for old in reversed(list(paths.ancestors(path))[:-1]):
            found = found and step(old, found)
        return found

    lookup = survey(Survey(job.files), loader)
    moved, absent, failed = {}, [], set(lookup.failed)
    for path in job.files:
        if path not in lookup.found and path not in failed:
            new = now_at(paths.parent(path) if is_listing(path) else path)
            if new and (found := look_up(new := paths.join(new, "") if is_listing(path) else new)):
                moved[path] = new, found[1]
            else:
                absent.append(path)
    return Relocated(job, moved, absent)


def _numbers(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"[0-9]+", name)]
