"""Which roots a daemon runs with, and whether it can."""

import os
import stat
from pathlib import Path

from fsserverd.base import paths
from fsserverd.config import home, last_roots
from fsserverd.config.settings import LoadedSettings
from fsserverd.errors import MissingRootError, UsageError
from fsserverd.linux import files, hangs

LAST_RUN = "the last run"


def with_roots(loaded: LoadedSettings) -> LoadedSettings:
    """Where none are given: those of the last run, or else the home directory."""
    if loaded.settings.roots:
        return loaded
    last = last_roots.read(loaded.settings.state_dir)
    if not last and home.directory() == "/":
        raise UsageError(
            "setting roots is empty, and you have no home", "name one, as in `fsserverd run /src`"
        )
    settings = loaded.settings.model_copy(update={"roots": tuple(map(Path, last or [home.directory()]))})
    return LoadedSettings(settings, loaded.origins | ({"roots": LAST_RUN} if last else {}))


def require_roots(loaded: LoadedSettings, *, may_be_missing: bool = False) -> None:
    """What `run` needs beyond valid values: roots that exist, outside the state directory."""
    settings = loaded.settings
    if loaded.origins.get("roots") == LAST_RUN:  # any that has gone is then a warning
        may_be_missing |= any(files.exists(hangs.real_path(str(root))) for root in settings.roots)
    for root in settings.roots:
        found = files.status(real := hangs.real_path(str(root)))
        may_come = may_be_missing or any(paths.within(real, point) for point in hangs.hung())
        if not (stat.S_ISDIR(found.st_mode) if found else may_come):
            problem = "is not a directory" if found else "does not exist or cannot be reached"
            said = loaded.complaint("roots", str(root), problem, "name a directory that exists")
            raise MissingRootError(said, str(root))
        if paths.within(real, os.path.realpath(settings.state_dir)):
            raise loaded.complaint("roots", str(root), "is in the state directory", "use another --state-dir")
