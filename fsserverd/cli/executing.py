"""What `exec` does: this process becomes the command at once, and an orphan loads ahead of it.

The command waits for every module that is imported here, so the loader's are imported only in the orphan.
"""

import os

from fsserverd.cli.flags import parse
from fsserverd.linux import programs


def run_if_plain(arguments: list[str]) -> None:
    """Returns only if there is no command, or a flag that typer must answer for."""
    if (parsed := parse(arguments, ("--from", "--state-dir", "--config"), wraps=True)) and parsed[1]:
        given = dict(parsed[0])
        run(parsed[1], given.get("--from"), given.get("--state-dir"), given.get("--config"))


def run(command: list[str], file: str | None, state_dir: str | None, config: str | None) -> None:
    try:
        if file is not None and not os.path.exists(file):
            os.write(2, f"fsserverd: warning: there is no file {file!r}; check --from\n".encode())
        if child := os.fork():
            os.waitpid(child, 0)
        else:
            try:
                # A second fork, so that the command has no child that it did not start.
                if not os.fork():
                    _load(command, file, state_dir, config)
            finally:
                os._exit(0)
    finally:
        programs.become(command)


def _load(command: list[str], file: str | None, state_dir: str | None, config: str | None) -> None:
    """It first lets go of the command's streams, or whoever reads them to their end would wait for it."""
    nothing = os.open(os.devnull, os.O_RDWR)
    for stream in range(3):
        os.dup2(nothing, stream)
    import gc

    from fsserverd.cli import preloading
    from fsserverd.linux import descriptors

    descriptors.close_all_from(3)
    gc.disable()
    preloading.start()
    from fsserverd.linux.priority import lower_priority

    lower_priority()
    from fsserverd.config.locations import find_state_dir
    from fsserverd.operations import ahead

    ahead.load_for(command, file, find_state_dir(state_dir, config), config)
