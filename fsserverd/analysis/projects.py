"""Finding the projects of a log or a trace, where it does not name them.

The daemon sees markers on the disk. A log may be read later, or on another machine, so a marker that one of
its paths names counts too, and so does a directory that has gone and in which a command ran.
"""

import functools
import itertools
from collections.abc import Iterable

from fsserverd.base import paths
from fsserverd.base.projects import Projects
from fsserverd.config.projects import MARKERS, is_a_project, may_be_a_project
from fsserverd.linux import files


def projects_among(
    directories: Iterable[str], marked: Iterable[str], worked_in: Iterable[str], root: str
) -> Projects:
    found = {*marked, *(each for each in worked_in if not files.exists(each))}
    on_the_disk, exists = set[str](), functools.cache(files.is_directory)
    for directory in directories:
        names = directory.split("/")
        if not MARKERS.isdisjoint(names):
            found.update(
                "/".join(names[:depth]) or "/" for depth, name in enumerate(names) if name in MARKERS
            )
        from_the_top = itertools.accumulate(names, "{}/{}".format)
        on_the_disk.update(itertools.takewhile(exists, filter(None, from_the_top)))
    found = {*filter(may_be_a_project, found), *filter(is_a_project, on_the_disk)}
    return Projects(root, sorted(each for each in found if paths.within(each, root)))
