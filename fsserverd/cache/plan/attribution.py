"""Which of the files that were opened outside a command's project, while it ran, were another program's.

What `/proc` showed it to map is its own. Any other such file is *disputed* if

- a rival (a command that ran at the same time) had it mapped, or is established and known to read it;
- a rival that is still being learnt was offered it too, and either this command is established, or the file
  lies nearer to what the rival has mapped; or
- it is background: it was being opened before this command began.

Two commands may well read the same file, as two Pythons do. So one that is still being learnt keeps a
disputed file that lies among its own. That does not go for directories of programs and libraries, of which
`/proc` has already said whose they are. And a disputed file that was opened just as the command began, as its
locale is, is believed once that has happened twice.
"""

import math
import re
from collections.abc import Iterable, Iterator

from fsserverd.base import paths
from fsserverd.cache import policy
from fsserverd.cache.plan.execution import Execution
from fsserverd.cache.profiles.history import History

_LIBRARY = re.compile(r"\.so[.\d]*$")
PACKAGE_DEPTH = 3
"""Files that have fewer names in common, as all of `/usr/lib` has, are not related."""


def settle(execution: Execution, history: History) -> None:
    """The command has ended. It loses the disputed files, but for those that it has read more than once."""
    disputed = _disputed(execution, history) if execution.rivals or execution.background else set()
    known = history.named(*execution.command) if disputed else ()
    execution.disputed = disputed.intersection(path for each in known for path in each.confirmed())
    for path in disputed - execution.disputed:
        if execution.files[path] <= execution.began + policy.STARTS_UP_FOR:
            execution.unconfirmed.add(path)
        else:
            del execution.files[path]
    execution.rivals = {}  # or each would keep the one before it in memory


def _disputed(execution: Execution, history: History) -> set[str]:
    outside = {
        path: at
        for path, at in execution.files.items()
        if not (paths.within(path, execution.project) or path in execution.mapped)
    }
    theirs = {
        path
        for rival, since in execution.rivals.values()
        for path in _explained_by(rival, execution, outside, history)
        if outside.get(path, -math.inf) >= since
    }
    disputed = theirs | (execution.background & outside.keys())
    if not disputed or execution.is_established(history):
        return disputed
    own = set(map(paths.parent, outside.keys() - disputed))
    packages = set(map(_package_of, own))
    own.update(map(paths.parent, execution.mapped))
    everyone = (execution, *(rival for rival, _ in execution.rivals.values()))
    of_libraries = {paths.parent(path) for each in everyone for path in each.mapped if _LIBRARY.search(path)}

    def is_among_its_own(path: str) -> bool:
        readers = ((each.name, each.project) for each in history.profiles_with(path) if each.name)
        is_anothers = path in theirs or any(each != execution.command for each in readers)
        directory = paths.parent(path)
        return not (directory in of_libraries or directory.endswith("/bin")) and (
            directory in own if is_anothers else _package_of(directory) in packages
        )

    return {path for path in disputed if not is_among_its_own(path)}


def _explained_by(
    rival: Execution, execution: Execution, files: Iterable[str], history: History
) -> Iterator[str]:
    """A process that has woken may be working for this command, as a build server does."""
    yield from rival.mapped
    if rival.has_woken:
        return
    if rival.is_established(history):
        yield from rival.expected(history).intersection(files)
    elif execution.is_established(history):
        yield from (path for path in files if path in rival.files)
    else:
        near_it, near_us = _directories_above(rival.mapped), _directories_above(execution.mapped)
        yield from (
            path for path in files if path in rival.files and _lca(path, near_it) > _lca(path, near_us)
        )


def _package_of(directory: str) -> str:
    """
    >>> _package_of("/usr/lib/python3.11/json"), _package_of("/etc")
    ('/usr/lib/python3.11', '/etc')
    """
    return "/".join(directory.split("/")[: 1 + PACKAGE_DEPTH])


def _directories_above(files: Iterable[str]) -> set[str]:
    above = (each for directory in set(map(paths.parent, files)) for each in paths.ancestors(directory))
    return {each for each in above if each.count("/") >= PACKAGE_DEPTH}


def _lca(path: str, directories: set[str]) -> int:
    """The length of its deepest ancestor among them."""
    return next((len(each) for each in paths.ancestors(path) if each in directories), 0)
