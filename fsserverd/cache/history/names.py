"""A name for a run that a person knows: its project, and the packages that it mostly reads."""

import re
from collections import Counter

from fsserverd.base import paths
from fsserverd.cache.history.runs import Run, home_of, is_listing
from fsserverd.cache.plan.guess import kind_of

MOST_NAMED, WORTH_NAMING = 3, 0.1
"""For the look of it: how many packages are named, and the least share of the commonest one's files."""

_HOLDS_PACKAGES = r"site-packages|dist-packages|node_modules|vendor|include"
_PACKAGE = re.compile(rf"(?s).*/(?:{_HOLDS_PACKAGES})/((?:@[^/]+/)?[^/.]+)[^/]*/")
_BELOW_A_PROJECT = re.compile(rf"(?s)/(?:{_HOLDS_PACKAGES}|\.?venv|\.tox|\.git)(?:/.*)?$")
_GENERIC_END = re.compile(r"(?:/(?:src|lib|lib64|python[\d.]+|build|target|tests?))+$")


def project_of(directory: str) -> str:
    """
    >>> project_of("/src/ml/.venv/lib/python3.11/site-packages/torch"), project_of("/src/app/src")
    ('ml', 'app')
    """
    above = _GENERIC_END.sub("", _BELOW_A_PROJECT.sub("", directory, count=1))
    return paths.split(above or directory)[1] or "/"


def directory_of(run: Run) -> str:
    """Its home, widened to take in the files that it opens: `git status` mostly lists, and elsewhere."""
    opened = [path for path in run.files if not is_listing(path)]
    return paths.common(run.home, home_of(opened)) if opened else run.home


def name_of(run: Run) -> str:
    """Only what lies in its directory goes into it, which `forget` relies on."""
    directory = directory_of(run)
    files = [path for path in run.files if paths.within(path, directory)]
    opened = [path for path in files if not is_listing(path)]
    packages = Counter(found[1] for path in opened if (found := _PACKAGE.match(path)))
    kinds = Counter(kind_of(paths.split(path)[1]) for path in opened)
    if top := packages.most_common(MOST_NAMED):
        what = ", ".join(name for name, count in top if count >= WORTH_NAMING * top[0][1])
    elif any("/.git/" in path for path in files):
        what = "git"
    elif 2 * len(opened) < len(files):
        what = "directories"
    else:
        what = f".{kind} files" if (kind := kinds.most_common(1)[0][0]) else "files"
    return f"{project_of(directory)}: {what}"
