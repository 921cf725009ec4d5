"""Limits on receiving a request. httptools has none, so one caller with no token could hold up a worker."""

import asyncio
from http import HTTPStatus
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from screening.service.refusals import Refusal

FRAMING_BYTES_MAX = 64 * 1024
"""All of a request but its body: the URL, the headers, and a chunked body's sizes and trailers."""
PIPELINED_MAX = 64
_BYTES_PER_PARSE = 4096


class LimitedProtocol(HttpToolsProtocol):
    """A request has `request_seconds` to arrive whole, and so has the first one of a connection to begin."""

    def __init__(self, *arguments: Any, request_seconds: float, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._request_seconds = request_seconds
        self._framing_bytes, self._awaiting_more = 0, True
        self._timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._start_timer()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_timer()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        for start in range(0, len(data), _BYTES_PER_PARSE):
            part = data[start : start + _BYTES_PER_PARSE]
            self._framing_bytes += len(part)
            self._awaiting_more = True
            super().data_received(part)
            if self._framing_bytes >= FRAMING_BYTES_MAX:
                message = f"The URL and headers are larger than {FRAMING_BYTES_MAX:,} bytes. Send fewer."
                self._refuse(Refusal(431, "too_large", message))
            elif len(self.pipeline) > PIPELINED_MAX:
                # Any answer would be taken for that of an earlier request.
                self.transport.close()
            if self.transport.is_closing():
                return
        if self._awaiting_more:
            self._start_timer()

    def on_message_begin(self) -> None:
        self._awaiting_more = True
        super().on_message_begin()

    def on_body(self, body: bytes) -> None:
        self._framing_bytes -= len(body)
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._stop_timer()
        # uvicorn times an idle connection from the answer. If that came first, nothing else would time it.
        self._framing_bytes, self._awaiting_more = 0, self.cycle.response_complete
        super().on_message_complete()

    def _start_timer(self) -> None:
        if self._timer is None:
            self._timer = self.loop.call_later(self._request_seconds, self._time_out)

    def _stop_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None

    def _time_out(self) -> None:
        if self._framing_bytes:
            message = f"The request did not arrive whole within {self._request_seconds:g} s. Send it again."
            self._refuse(Refusal(408, "timeout", message))
        self.transport.close()

    def _refuse(self, refusal: Refusal) -> None:
        answering = (
            self.cycle is not None and self.cycle.response_started and not self.cycle.response_complete
        )
        if not answering and not self.transport.is_closing():
            response, status = refusal.response({"Connection": "close"}), HTTPStatus(refusal.status)
            lines = [
                f"HTTP/1.1 {status.value} {status.phrase}".encode(),
                *map(b": ".join, response.raw_headers),
            ]
            self.transport.write(b"\r\n".join([*lines, b"", response.body]))
        self.transport.close()
