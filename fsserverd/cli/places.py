"""Paths on the command line. Any of them may lie on a mount that has stopped answering."""

import stat

from fsserverd.base import paths
from fsserverd.errors import UsageError
from fsserverd.linux import files, hangs
from fsserverd.schema.problems import Problem


def existing(path: str, *, must_be_a_directory: bool = False) -> tuple[str, bool]:
    """Where it really is, and whether it is a directory."""
    found = files.status(real := hangs.real_path(path)) if path else None
    is_directory = found is not None and stat.S_ISDIR(found.st_mode)
    for point in hangs.hung():
        if paths.within(real, point):
            raise Problem("mount is not answering", point, "mend it, or unmount it").as_error()
    if must_be_a_directory and not is_directory:
        raise UsageError(f"{path} is not a directory, or cannot be reached", "name one that exists")
    if not found:
        raise UsageError(f"{path} does not exist or cannot be reached", "name a file or a directory")
    return real, is_directory
