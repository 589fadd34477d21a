"""Asking a running daemon. Imports nothing heavy, since `status` must be quick."""

import contextlib
import json
import os
import select
import socket
import struct
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, cast

from fsserverd import __version__
from fsserverd.errors import FsserverdError, NoDaemonError
from fsserverd.schema.status import Status
from fsserverd.service.installed import UPGRADED
from fsserverd.state.statedir import holder, socket_address

QUICK, PATIENT = 5.0, 30.0
UNKNOWN_REQUEST = "the command is not known"
_SLOW = ("forget", "forget commands", "warm", "residency", "listings")
_TIMEOUTS = {"status": QUICK, **dict.fromkeys(_SLOW, 20 * PATIENT)}


def peer_of(connection: socket.socket) -> tuple[int, int]:
    """The pid and uid at the other end."""
    pid, uid, _ = struct.unpack("iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    return pid, uid


@contextlib.contextmanager
def _connected(state_dir: Path, timeout: float) -> Iterator[socket.socket]:
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(timeout)
            directory = os.open(state_dir, os.O_PATH | os.O_DIRECTORY)
            try:
                connection.connect(socket_address(directory))
            finally:
                os.close(directory)
            yield connection
    except (FileNotFoundError, NotADirectoryError, ConnectionError):
        raise NoDaemonError(
            f"no daemon is running on {state_dir}", "start one with `fsserverd run --detach`"
        ) from None
    except PermissionError:
        raise FsserverdError(
            f"the daemon on {state_dir} belongs to another user", "ask as that user"
        ) from None
    except (TimeoutError, BlockingIOError):
        raise FsserverdError(
            f"the daemon on {state_dir} did not answer in {timeout:.0f} s",
            "if it is suspended, continue it with `kill -CONT`, and otherwise kill and restart it",
        ) from None


def _exchange(connection: socket.socket, message: Mapping[str, object]) -> Any:
    with contextlib.suppress(BrokenPipeError):  # a message that is too long is refused half-way
        connection.sendall(json.dumps(message).encode() + b"\n")
    with connection.makefile("rb") as replies:
        line = replies.readline()
    if not line.endswith(b"\n"):
        raise ConnectionResetError
    reply = json.loads(line)
    if "error" in reply:
        raise FsserverdError(reply["error"])
    return reply


def ask(state_dir: Path, command: str, **arguments: object) -> Any:
    """The reply, as JSON. `daemon/loop.py` has the commands."""
    with _connected(state_dir, _TIMEOUTS.get(command, PATIENT)) as connection:
        reply = _exchange(connection, {"command": command, **arguments})
    if command == "status" and reply["version"] != __version__ and str(UPGRADED) not in reply["warnings"]:
        reply["warnings"].append(str(UPGRADED))
        if "problems" in reply:
            reply["problems"].append(UPGRADED.as_json())
    return reply


def status(state_dir: Path) -> Status:
    return cast(Status, ask(state_dir, "status"))


def status_if_running(state_dir: Path) -> Status | None:
    with contextlib.suppress(FsserverdError):
        return status(state_dir)
    return None


def can_warm_and_forget(daemon: Status) -> bool:
    """Release 0.1 cannot."""
    return "benefit" in daemon


def is_unknown_request(error: FsserverdError) -> bool:
    """As an earlier release's daemon finds a later one's."""
    return UNKNOWN_REQUEST in error.cause


def _wait_for_the_socket(state_dir: Path) -> None:
    """A daemon has none in its first moments, or in the seconds after someone has deleted it."""
    deadline = time.monotonic() + PATIENT
    while time.monotonic() < deadline and holder(state_dir):
        with contextlib.suppress(NoDaemonError), _connected(state_dir, PATIENT):
            return
        time.sleep(0.05)


def stop(state_dir: Path) -> None:
    """Returns once the daemon has exited."""
    from fsserverd.linux import descriptors

    _wait_for_the_socket(state_dir)
    with _connected(state_dir, PATIENT) as connection:
        try:
            process = descriptors.of_process(peer_of(connection)[0])
        except OSError:  # an old kernel, or another pid namespace: the reply comes last of all anyway
            _exchange(connection, {"command": "stop"})
            return
        try:
            _exchange(connection, {"command": "stop"})
            if not select.select([process], [], [], PATIENT)[0]:
                raise TimeoutError
        finally:
            os.close(process)
