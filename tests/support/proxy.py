"""A TCP proxy on loopback that can lose replies."""

import asyncio
import threading
from contextlib import suppress

from tests.support.servers import HOST, free_port


class Proxy:
    """Forwards `port` to `target_port`.

    `lose_reply(request)` is asked when the server starts to answer. If it is true, both connections are cut
    instead: the server has done the work, and the client will never know.
    """

    def __init__(self, target_port, *, lose_reply=lambda request: False):
        self.port = free_port()
        self.lost_replies = 0
        self._target_port, self._lose_reply = target_port, lose_reply

    def __enter__(self):
        listening = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve(listening)), daemon=True)
        self._thread.start()
        assert listening.wait(30)
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    async def _serve(self, listening):
        self._loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
        server = await asyncio.start_server(self._forward, HOST, self.port)
        listening.set()
        await self._stop.wait()
        server.close()

    async def _forward(self, from_client, to_client):
        request = bytearray()

        async def requests():
            with suppress(OSError):
                while data := await from_client.read(1 << 16):
                    request.extend(data)
                    to_server.write(data)
            to_server.close()

        with suppress(OSError, asyncio.CancelledError):
            from_server, to_server = await asyncio.open_connection(HOST, self._target_port)
            forwarding = asyncio.create_task(requests())
            try:
                while data := await from_server.read(1 << 16):
                    if request and self._lose_reply(bytes(request)):
                        self.lost_replies += 1
                        break
                    request.clear()
                    to_client.write(data)
            finally:
                forwarding.cancel()
                to_server.close()
        to_client.close()
