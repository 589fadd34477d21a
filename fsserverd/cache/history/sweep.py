"""Telling a sweep, such as `grep -r` or a backup, from a program that loads what it needs.

A sweep opens each file about once, lists the directories that it takes them from, and reads nearly
every one of those whole. No package's README, sources and tests are all opened by an import.
"""

from collections import Counter
from collections.abc import Collection, Mapping

from fsserverd.base import paths
from fsserverd.cache.history.runs import is_listing

# Chosen so that `grep -r` is a sweep, and none of the recorded traces or the day benchmark's commands is.
MIN_FILES, MIN_DIRECTORIES = 256, 8
MAX_OPENS_PER_FILE = 1.5
NEARLY_ALL = 0.85
HUGE_DIRECTORY = 2000

SAMPLE = 16
"""Safety cap on the directories that are opened to count their files."""


def suspect(entries: Collection[str], opens: int, *, resumed: bool) -> dict[str, int]:
    """If a burst looks like a sweep, some of its directories and how many files it opened in each.

    `resumed` says that it follows straight on from a sweep.
    """
    opened = Counter(paths.parent(path) for path in entries if not is_listing(path))
    if not opened or opens > MAX_OPENS_PER_FILE * opened.total():
        return {}
    if (largest := opened.most_common(1))[0][1] >= HUGE_DIRECTORY:
        return dict(largest)
    listed = sum(paths.join(directory, "") in entries for directory in opened) >= NEARLY_ALL * len(opened)
    if not resumed and (opened.total() < MIN_FILES or len(opened) < MIN_DIRECTORIES or not listed):
        return {}
    return {directory: opened[directory] for directory in list(opened)[:: -(-len(opened) // SAMPLE)]}


def confirm(suspected: Mapping[str, int], counts: Mapping[str, int]) -> bool:
    """`counts` says how many files the directories have. One that was not counted is taken as read whole."""
    whole = sum(opened >= counts.get(directory, 0) for directory, opened in suspected.items())
    return bool(suspected) and whole >= NEARLY_ALL * len(suspected)
