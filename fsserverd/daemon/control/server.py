"""The control socket: one line of JSON in, one out. No client can hold up another, or the daemon."""

import asyncio
import contextlib
import json
import os
import socket
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future

from fsserverd.base.text import why_unparsed
from fsserverd.daemon.control.client import peer_of
from fsserverd.daemon.state.statedir import socket_address
from fsserverd.errors import FsserverdError

MAX_MESSAGE, MAX_CLIENTS, CLIENT_TIMEOUT = 1 << 18, 64, 5.0

Reply = Mapping[str, object]
Handler = Callable[[object], Reply | Future[Reply]]
"""Runs on this thread, so it must not wait. It raises ValueError for a message that makes no sense."""


class ControlServer:
    def __init__(self, directory_fd: int, handler: Handler) -> None:
        """The caller holds the directory's lock, so any socket already there is stale."""
        self._address, self._handler = socket_address(directory_fd), handler
        self._socket = socket.socket(socket.AF_UNIX)
        try:
            self._unlink()
            self._socket.bind(self._address)
            os.chmod(self._address, 0o600)
            self._socket.listen(1024)
        except OSError as error:
            raise FsserverdError(
                f"cannot create the control socket: {error.strerror}",
                "free some space, or use another --state-dir",
            ) from None
        self._unheard: dict[asyncio.StreamWriter, None] = {}
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._run, name="control", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Refuse new clients, and give replies that are ready a moment to leave."""
        self._unlink()
        self._loop.call_soon_threadsafe(self._loop.call_later, 0.02, self._loop.stop)
        self._thread.join(1)

    def _unlink(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(self._address)

    def _run(self) -> None:
        self._loop.set_exception_handler(lambda loop, context: None)  # a client's failure is its own
        serving = asyncio.start_unix_server(self._serve, sock=self._socket, limit=MAX_MESSAGE, backlog=1024)
        self._server = self._loop.run_until_complete(serving)
        self._loop.run_forever()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            reply = await self._answer(reader, writer)
            writer.write(json.dumps(reply).encode() + b"\n")
            writer.close()
            await asyncio.wait_for(writer.wait_closed(), CLIENT_TIMEOUT)
        except (OSError, TimeoutError):
            pass
        finally:
            writer.transport.abort()

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> Reply:
        try:
            message = json.loads(await self._hear(reader, writer))
            if peer_of(writer.get_extra_info("socket"))[1] not in (os.geteuid(), 0):
                return {"error": "the daemon belongs to another user; ask as that user"}
            if not isinstance(message, dict):
                raise ValueError("it is not an object")
            reply = self._handler(message)
        except (ValueError, RecursionError) as error:
            return {
                "error": f'bad message: {why_unparsed(error)}; send one line such as {{"command": "status"}}'
            }
        return await asyncio.wrap_future(reply) if isinstance(reply, Future) else reply

    async def _hear(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> bytes:
        self._unheard[writer] = None
        if len(self._unheard) > MAX_CLIENTS:
            slowest = next(iter(self._unheard))
            del self._unheard[slowest]
            slowest.transport.abort()
        try:
            return await asyncio.wait_for(reader.readline(), CLIENT_TIMEOUT)
        except ValueError:
            raise ValueError(f"it is over the limit of {MAX_MESSAGE >> 10} KiB") from None
        finally:
            self._unheard.pop(writer, None)
