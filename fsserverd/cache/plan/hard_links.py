"""Commands that read a store through hard links of their own making, as in a temporary environment.

Such links have new names in each run, and may be gone by its end. What lasts is the store. The command lists
it to make the links, and each link leaves a mark on the file's inode, which `load/linked.py` looks for.
"""

import itertools
from collections.abc import Mapping

from fsserverd.base import paths
from fsserverd.base.paths import Identity, is_listing
from fsserverd.base.projects import Projects
from fsserverd.cache.plan.execution import Execution

MAX_DIRECTORIES = 4096

_Found = Mapping[str, tuple[Identity, int]]


def possible_stores(execution: Execution, projects: Projects) -> list[str]:
    """Directories that were listed, and in which nothing was opened.

    None is in a project, where our look could set off a build that is waiting for events.
    """
    if not execution.name:
        return []
    with_opens = {paths.parent(path) for path in execution.files if not is_listing(path)}
    used = {above for directory in with_opens for above in paths.ancestors(directory)}
    listed = map(paths.parent, filter(is_listing, (*execution.files, *execution.background)))
    unused = (
        each
        for each in dict.fromkeys(listed)
        if not (each in used or paths.within(each, execution.project) or projects.holding(each))
    )
    return list(itertools.islice(unused, MAX_DIRECTORIES))


def under_lasting_names(opened: _Found, linked: _Found) -> _Found:
    """The store's names take the places of the links'. Those whose links have gone come last."""
    if not linked:
        return opened
    lasting = {identity: path for path, (identity, _) in linked.items()}
    return {lasting.get(found[0], path): found for path, found in opened.items()} | dict(linked)
