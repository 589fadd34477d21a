"""Finding what has become of files that are not where they were.

An upgrade puts `left-pad@1.3.0` where `left-pad@1.2.0` was, with mostly the same files in it.
"""

import contextlib
import functools
import re

from fsserverd.base import paths
from fsserverd.cache.history.runs import is_listing
from fsserverd.cache.jobs import Retrace, Retraced
from fsserverd.cache.load.loader import Loader
from fsserverd.cache.load.lookups import look_up
from fsserverd.linux import files

_VERSION = re.compile(r"(?s)\d+\.\d+.*|(?:^|(?<=@))v?\d+$")


def without_version(name: str) -> str | None:
    """
    >>> [without_version(name) for name in ("pkg2@1.2.0_react@18.2.0", "python3.11", "12", "pkg2")]
    ['pkg2@', 'python', '', None]
    """
    return name[: found.start()] if (found := _VERSION.search(name)) else None


def trace(job: Retrace, loader: Loader) -> Retraced:
    @functools.cache
    def versions_in(directory: str) -> dict[str | None, list[str]]:
        found: dict[str | None, list[str]] = {}
        with contextlib.suppress(OSError), loader.entries(directory) as entries:
            for entry in entries:
                found.setdefault(without_version(entry.name), []).append(entry.name)
        return found

    @functools.cache
    def now_at(path: str) -> str | None:
        if path == "/" or files.exists(path):
            return path
        directory, name = paths.split(path)
        if (above := now_at(directory)) is None:
            return None
        if above != directory and files.exists(paths.join(above, name)):
            return paths.join(above, name)
        others = [] if (stem := without_version(name)) is None else versions_in(above).get(stem, [])
        return paths.join(above, max(others, key=_numbers)) if others else None

    moved, absent = {}, []
    for path in job.files:
        if not look_up(path):
            new = now_at(paths.parent(path) if is_listing(path) else path)
            if new and (found := look_up(new := paths.join(new, "") if is_listing(path) else new)):
                moved[path] = new, found[1]
            else:
                absent.append(path)
    return Retraced(job, moved, absent)


def _numbers(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"[0-9]+", name)]
