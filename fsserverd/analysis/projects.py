"""Finding the projects of a log or a trace, so that it can be served by project.

The daemon sees markers on the disk. A log may be read later, or on another machine, so a marker that one of
its paths names counts too, and so does a directory that has gone and in which a command ran.
"""

from collections.abc import Iterable, Iterator

from fsserverd.base import paths
from fsserverd.base.projects import Projects
from fsserverd.config.projects import MARKERS, is_a_project, may_be_a_project
from fsserverd.linux import files


def projects_among(
    directories: Iterable[str], marked: Iterable[str], worked_in: Iterable[str], root: str
) -> Projects:
    found = {*marked, *(each for each in worked_in if not files.exists(each))}
    on_the_disk: set[str] = set()
    for directory in directories:
        names = directory.split("/")
        found.update("/".join(names[:depth]) or "/" for depth, name in enumerate(names) if name in MARKERS)
        on_the_disk.update(_existing(directory, on_the_disk))
    found = {*filter(may_be_a_project, found), *filter(is_a_project, on_the_disk)}
    return Projects(root, sorted(each for each in found if paths.within(each, root)))


def _existing(directory: str, known: set[str]) -> Iterator[str]:
    """From the top down, for as long as they are there."""
    above = ""
    for name in directory.split("/")[1:]:
        above = f"{above}/{name}"
        if above not in known and not files.is_directory(above):
            return
        yield above
