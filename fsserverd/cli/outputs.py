"""Writing the files that `--log` and `--html` name, without losing what was there."""

import contextlib
import os
import tempfile
from collections.abc import Iterator, Sequence
from typing import TextIO

from fsserverd.errors import UsageError


@contextlib.contextmanager
def replacing(option: str, path: str, inputs: Sequence[str]) -> Iterator[TextIO]:
    """The file is replaced only once the work has succeeded. A device or a pipe is written directly."""
    target = os.path.realpath(path)
    if os.path.exists(path) and any(os.path.exists(each) and os.path.samefile(path, each) for each in inputs):
        raise UsageError(f"{option} {path} is also an input, and would be overwritten", "name another file")
    with contextlib.ExitStack() as closing:
        try:
            direct = os.path.exists(path) and not os.path.isfile(path)
            scratch = (
                ""
                if direct
                else closing.enter_context(tempfile.TemporaryDirectory(dir=os.path.dirname(target)))
            )
            written = path if direct else os.path.join(scratch, "new")
            file = closing.enter_context(open(written, "w", encoding="utf-8"))
        except OSError as error:
            raise UsageError(f"cannot write {option} {path}: {error.strerror}", "name another file") from None
        yield file
        file.flush()
        if not direct:
            os.replace(written, target)
