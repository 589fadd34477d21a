"""Telling a sweep, such as `grep -r` or a backup, from a program that loads what it needs.

A sweep opens each file about once, and nearly every directory that it enters it reads whole. No
package's README, sources and tests are all opened by an import.
"""

from collections import Counter
from collections.abc import Callable, Collection

from fsserverd import paths

MIN_FILES, MIN_DIRECTORIES = 256, 8
SAMPLE = 16
WHOLE_DIRECTORIES = 0.85
HUGE_DIRECTORY = 2000


def is_sweep(files: Collection[str], opens: int, listing: Callable[[str], list[str]], resumed: bool) -> bool:
    """`resumed` says that the burst before this one, with no pause between them, was a sweep."""
    if opens > 1.5 * len(files):
        return False
    opened = Counter(map(paths.parent, files))
    if max(opened.values(), default=0) >= HUGE_DIRECTORY:
        return True
    if not resumed and (len(files) < MIN_FILES or len(opened) < MIN_DIRECTORIES):
        return False
    sample = list(opened)[:: max(1, len(opened) // SAMPLE)]
    # A sweep does not pass over the files of a directory on its way down, as an import does.
    whole = sum(
        opened[directory] >= len(listing(directory)) and (above in opened or not listing(above))
        for directory, above in zip(sample, map(paths.parent, sample), strict=True)
    )
    return whole >= (0.5 if resumed else WHOLE_DIRECTORIES) * len(sample)
