"""Errors, divided by whose fault they are. Each message is one line: the cause, then the cure."""


class Explained(Exception):
    def __init__(self, cause: str, cure: str | None = None) -> None:
        super().__init__(f"{cause}; {cure}" if cure else cause)
        self.cause, self.cure = cause, cure


class BadValueError(Explained, ValueError):
    """What is wrong with a value. Whoever catches it knows the value's name, and where it came from."""


class FsserverdError(Explained):
    """The machine or the daemon failed at something that the user was right to ask for."""

    exit_code = 1


class UsageError(FsserverdError):
    """The user's arguments, settings or input are wrong."""

    exit_code = 2


class MissingRootError(UsageError):
    """A root is not there, or is no directory. That can change by itself, as when a disk is mounted."""

    def __init__(self, said: Explained, root: str) -> None:
        super().__init__(said.cause, said.cure)
        self.root = root


class NoDaemonError(FsserverdError):
    """No daemon runs on the state directory."""

    exit_code = 3


class Interrupted(Exception):
    """Nobody's fault: a slow computation gave up because its caller asked it to."""


class TooDeepError(UsageError):
    """A path has more components than a limit allows."""


class NotAPathError(TypeError, ValueError):
    """The library was given something else for a path. All its other misuse raises `ValueError`."""
