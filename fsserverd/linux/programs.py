"""Finding a program, and becoming it. `exec` waits for this module, so it imports next to nothing."""

import errno
import os
import signal
from collections.abc import Sequence

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import NoReturn

NOT_FOUND, NOT_EXECUTABLE = 127, 126
"""Exit codes, as a shell has them."""


def search_path() -> list[str]:
    return [each or "." for each in os.environ.get("PATH", os.defpath).split(":")]


def find(word: str, directories: Sequence[str] = ()) -> str | None:
    """As `shutil.which`, whose module imports three compression libraries."""
    places = [word] if "/" in word else [f"{each}/{word}" for each in directories or search_path()]
    return next((each for each in places if os.path.isfile(each) and os.access(each, os.X_OK)), None)


def become(command: Sequence[str]) -> "NoReturn":
    """With what Python changed at its start undone: two signals are ignored, and a locale may be set."""
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    environment, path = _first_environment(), command[0] if "/" in command[0] else find(command[0])
    try:
        if not path:
            raise FileNotFoundError(errno.ENOENT, "there is no such program on PATH")
        try:
            os.execve(path, list(command), environment)
        except OSError as error:
            if error.errno != errno.ENOEXEC:
                raise
            os.execve("/bin/sh", ["sh", path, *command[1:]], environment)  # a script with no `#!`
    except OSError as error:
        from fsserverd.base.text import printable

        said = f"fsserverd: cannot run {command[0]}: {error.strerror}; check the command after --"
        os.write(2, f"{printable(said)}\n".encode())
        os._exit(NOT_FOUND if error.errno in (errno.ENOENT, errno.ENOTDIR) else NOT_EXECUTABLE)


def _first_environment() -> dict[bytes, bytes]:
    try:
        with open("/proc/self/environ", "rb") as file:
            pairs = (each.partition(b"=") for each in file.read().split(b"\0"))
    except OSError:
        return dict(os.environb)
    return {name: value for name, equals, value in pairs if name and equals}
