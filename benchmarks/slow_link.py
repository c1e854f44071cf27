"""A proxy on this machine that behaves like a slow, distant connection."""

import queue
import socket
import socketserver
import threading
import time
from contextlib import suppress
from urllib.parse import urlsplit

_PACKET = 4096


class SlowLink(socketserver.ThreadingTCPServer):
    """Stands before the server at `target`. It passes data at full speed until `throttle`.

    Like a real network's buffers, it takes all that the sender gives, and delivers it late.
    """

    daemon_threads = True

    def __init__(self, target: str) -> None:
        super().__init__(("127.0.0.1", 0), _Connection)
        self.target = "127.0.0.1", urlsplit(target).port or 80
        self.url = f"http://127.0.0.1:{self.server_address[1]}/"
        self._bytes_a_second, self._delay = float("inf"), 0.0
        self._free_at, self._lock = {"up": 0.0, "down": 0.0}, threading.Lock()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def throttle(self, bits_a_second: float, delay: float) -> None:
        """Limit each direction, and delay it by so many seconds."""
        self._bytes_a_second, self._delay = bits_a_second / 8, delay

    def arrival(self, direction: str, size: int) -> float:
        """Book the line, which all connections share, and return when the data arrives."""
        with self._lock:
            start = max(self._free_at[direction], time.monotonic())
            self._free_at[direction] = start + size / self._bytes_a_second
            return self._free_at[direction] + self._delay

    def __exit__(self, *raised: object) -> None:
        self.shutdown()
        self.server_close()


class _Connection(socketserver.BaseRequestHandler):
    server: SlowLink

    def handle(self) -> None:
        with socket.create_connection(self.server.target) as remote:
            up = threading.Thread(
                target=self._carry, args=(self.request, remote, "up"), daemon=True
            )
            up.start()
            self._carry(remote, self.request, "down")

    def _carry(self, source: socket.socket, sink: socket.socket, direction: str) -> None:
        packets: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()

        def take() -> None:
            with suppress(OSError):
                while data := source.recv(_PACKET):
                    packets.put((self.server.arrival(direction, len(data)), data))
            packets.put((0.0, b""))

        threading.Thread(target=take, daemon=True).start()
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for due, data in iter(packets.get, (0.0, b"")):
                time.sleep(max(due - time.monotonic(), 0))
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)
