"""The roots of the last run, which are those of a run that is given none."""

import contextlib
import json
import os
from collections.abc import Iterable
from pathlib import Path

from fsserverd.config.locations import LOG_NAME
from fsserverd.errors import UsageError

FILE_NAME = "roots.json"


def read(state_dir: Path) -> list[str]:
    """Empty if there has been no run."""
    file = state_dir / FILE_NAME
    try:
        if _are_paths(found := json.loads(file.read_bytes())):
            return list(found)
    except (FileNotFoundError, NotADirectoryError):
        return _logged(state_dir / LOG_NAME)
    except (OSError, ValueError, RecursionError):
        pass
    raise UsageError(f"cannot read the last roots in {file}", "name a root, as in `fsserverd run ~/src`")


def write(state_dir: Path, roots: Iterable[str | Path]) -> None:
    """On a full disk the old ones stay, and the warning about the state says why."""
    file, new = state_dir / FILE_NAME, state_dir / f".{FILE_NAME}.new"
    text = json.dumps(list(map(str, roots))) + "\n"
    with contextlib.suppress(OSError):
        if file.read_bytes() == text.encode():
            return
    with contextlib.suppress(OSError):
        with new.open("w") as output:
            output.write(text)
            output.flush()
            os.fsync(output.fileno())
        new.replace(file)


def _logged(log: Path) -> list[str]:
    """Earlier versions recorded them only there."""
    roots = []
    with contextlib.suppress(OSError), log.open("rb") as lines:
        for line in lines:
            with contextlib.suppress(ValueError, RecursionError, KeyError, TypeError):
                if b'"event": "placement"' in line and _are_paths(found := json.loads(line)["roots"]):
                    roots = found
    return roots


def _are_paths(value: object) -> bool:
    return isinstance(value, list) and all(
        isinstance(each, str) and each.startswith("/") and "\0" not in each for each in value
    )
