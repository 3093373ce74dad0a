"""A proxy on this machine that delays the messages between a page and its server."""

import asyncio
import queue
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit


async def _relay(reader, writer, seconds):
    """`seconds` gives the delay of each piece, which keeps its place in the order."""
    loop, waiting = asyncio.get_running_loop(), asyncio.Queue()

    async def receive():
        with suppress(ConnectionError):
            while piece := await reader.read(2**16):
                waiting.put_nowait((loop.time() + seconds(piece), piece))
        waiting.put_nowait(None)

    async def send():
        with suppress(ConnectionError):
            while queued := await waiting.get():
                await asyncio.sleep(queued[0] - loop.time())
                writer.write(queued[1])
                await writer.drain()

    try:
        await asyncio.gather(receive(), send())
    finally:
        writer.close()


@contextmanager
def slow_line(url, seconds):
    """Gives an address for the server at `url`. Its WebSocket takes `seconds` each way."""

    async def connect(from_page, to_page):
        is_socket = False

        def delay(piece):
            nonlocal is_socket
            is_socket = is_socket or b"upgrade: websocket" in piece[:4000].lower()
            return seconds * is_socket

        with suppress(asyncio.CancelledError):
            from_server, to_server = await asyncio.open_connection("localhost", urlsplit(url).port)
            await asyncio.gather(
                _relay(from_page, to_server, delay), _relay(from_server, to_page, delay)
            )

    async def listen():
        ended = asyncio.Event()
        listener = await asyncio.start_server(connect, "127.0.0.1", 0)
        started.put((listener.sockets[0].getsockname()[1], asyncio.get_running_loop(), ended))
        await ended.wait()
        listener.close()

    started = queue.Queue()
    thread = threading.Thread(target=asyncio.run, args=(listen(),), daemon=True)
    thread.start()
    port, loop, ended = started.get(timeout=30)
    try:
        yield f"http://localhost:{port}"
    finally:
        loop.call_soon_threadsafe(ended.set)
        thread.join()
