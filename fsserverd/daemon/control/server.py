"""The control socket: one line of JSON in, one out. No client can hold up another, or end the daemon."""

import asyncio
import contextlib
import json
import os
import socket
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future

from fsserverd.base.text import why_unparsed
from fsserverd.control.client import peer_of
from fsserverd.errors import FsserverdError
from fsserverd.state.statedir import socket_address

MAX_MESSAGE, CLIENT_TIMEOUT = 1 << 18, 5.0
MAX_CLIENTS = 256
"""A quarter of the descriptors that a user usually has. More clients wait in the kernel's backlog."""
SILENCE = 1.0
"""Seconds after which a client that has sent no message gives way to one that is waiting."""
_RETRY = 0.02

Reply = Mapping[str, object]
Handler = Callable[[object], Reply | Future[Reply]]
"""Runs on this thread, so it must not wait."""


class BadMessageError(FsserverdError):
    def __init__(self, why: str) -> None:
        super().__init__(f"bad message: {why}", 'send one line such as {"command": "status"}')


class ControlServer:
    def __init__(self, directory_fd: int, handler: Handler, on_bug: Callable[[Exception], str]) -> None:
        """The caller holds the directory's lock. `on_bug` is given a handler's error, and words it."""
        self._address, self._handler, self._on_bug = socket_address(directory_fd), handler, on_bug
        self._clients: set[asyncio.Task[None]] = set()
        self._silent_since: dict[asyncio.StreamWriter, float] = {}
        self._loop = asyncio.new_event_loop()
        self._loop.set_exception_handler(lambda loop, context: None)  # a client's failure is its own
        self._listen()
        self._thread = threading.Thread(target=self._loop.run_forever, name="control", daemon=True)
        self._thread.start()

    def keep_listening(self, directory_fd: int) -> None:
        """Make the socket again if someone has deleted it, or its directory."""
        self._address = socket_address(directory_fd)
        if not os.path.exists(self._address):
            before = self._accepting
            with contextlib.suppress(FsserverdError):  # the next call tries again
                self._listen()
                before.cancel()

    def close(self) -> None:
        """Refuse new clients, and give replies that are ready a moment to leave."""
        self._unlink()
        self._loop.call_soon_threadsafe(self._loop.call_later, _RETRY, self._loop.stop)
        self._thread.join(1)

    def _listen(self) -> None:
        listener = socket.socket(socket.AF_UNIX)
        try:
            self._unlink()
            listener.bind(self._address)
            os.chmod(self._address, 0o600)
            listener.listen(1024)
        except OSError as error:
            listener.close()
            raise FsserverdError(
                f"cannot create the control socket: {error.strerror}",
                "free some space, or use another --state-dir",
            ) from None
        listener.setblocking(False)
        self._accepting = asyncio.run_coroutine_threadsafe(self._accept(listener), self._loop)

    def _unlink(self) -> None:
        with contextlib.suppress(OSError):
            os.unlink(self._address)

    async def _accept(self, listener: socket.socket) -> None:
        with listener:
            while True:
                await self._make_room()
                try:
                    connection, _ = await self._loop.sock_accept(listener)
                except OSError:  # there is no descriptor to spare, and the client stays in the backlog
                    await asyncio.sleep(_RETRY)
                else:
                    self._clients.add(client := asyncio.create_task(self._serve(connection)))
                    client.add_done_callback(self._clients.discard)

    async def _make_room(self) -> None:
        while len(self._clients) >= MAX_CLIENTS:
            for writer, since in list(self._silent_since.items()):
                if time.monotonic() > since + SILENCE:
                    writer.transport.abort()
            await asyncio.sleep(_RETRY)

    async def _serve(self, connection: socket.socket) -> None:
        reader, writer = await asyncio.open_unix_connection(sock=connection, limit=MAX_MESSAGE)
        with contextlib.suppress(OSError, TimeoutError):
            writer.write(await self._reply(reader, writer) + b"\n")
            writer.close()
            await asyncio.wait_for(writer.wait_closed(), CLIENT_TIMEOUT)
        writer.transport.abort()

    async def _reply(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> bytes:
        line = await self._hear(reader, writer)
        try:
            if peer_of(writer.get_extra_info("socket"))[1] not in (os.geteuid(), 0):
                raise FsserverdError("the daemon belongs to another user", "ask as that user")
            reply = self._handler(_message_in(line))
            return json.dumps(
                await asyncio.wrap_future(reply) if isinstance(reply, Future) else reply
            ).encode()
        except Exception as error:
            said = str(error) if isinstance(error, FsserverdError) else self._on_bug(error)
            return json.dumps({"error": said}).encode()

    async def _hear(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> bytes | None:
        """None for a line that is too long."""
        self._silent_since[writer] = time.monotonic()
        try:
            return await asyncio.wait_for(reader.readline(), CLIENT_TIMEOUT)
        except ValueError:
            return None
        finally:
            del self._silent_since[writer]


def _message_in(line: bytes | None) -> object:
    if line is None:
        raise BadMessageError(f"it is over the limit of {MAX_MESSAGE >> 10} KiB")
    try:
        message = json.loads(line)
    except (ValueError, RecursionError) as error:
        raise BadMessageError(why_unparsed(error)) from None
    if not isinstance(message, dict):
        raise BadMessageError("it is not an object")
    return message
