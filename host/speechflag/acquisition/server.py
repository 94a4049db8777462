"""Serves the prompt page, on loopback only, and carries the wearer's keys back."""

import json
import queue
import secrets
import socketserver
import threading
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any
from urllib.parse import unquote

from speechflag.common.errors import DeviceError

_FILES = {
    "": ("index.html", "text/html; charset=utf-8"),
    "page.css": ("page.css", "text/css; charset=utf-8"),
    "page.js": ("page.js", "text/javascript; charset=utf-8"),
}
_COMMANDS = ("start", "pause", "stop")
_HEARTBEAT_S = 0.25  # a closed page is noticed only by writing to it


class PromptServer(socketserver.ThreadingTCPServer):
    """Pushes the newest view to every open page.

    Its address holds a secret, since other users and web pages can reach loopback too.
    """

    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, sound: Callable[[str], bytes | None], port: int = 0) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise DeviceError(
                f"cannot serve the prompts on port {port}: {error.strerror}. "
                "Choose another --page-port, or leave it out"
            ) from error
        self.sound = sound
        self.root = f"/{secrets.token_urlsafe(12)}/"
        self.url = f"http://127.0.0.1:{self.server_address[1]}{self.root}"
        self.commands: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.changed = threading.Condition()
        self.view: dict[str, Any] = {}
        self.pages = 0
        self.closing = False
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def show(self, view: dict[str, Any]) -> None:
        with self.changed:
            if view != self.view:
                self.view = view
                self.changed.notify_all()

    def server_close(self) -> None:
        """Let the pages have the last view, then stop."""
        if hasattr(self, "url"):
            with self.changed:
                self.closing = True
                self.changed.notify_all()
                self.changed.wait_for(lambda: not self.pages, timeout=2)
            self.shutdown()
        super().server_close()


class _Handler(BaseHTTPRequestHandler):
    server: PromptServer
    timeout = 10
    disable_nagle_algorithm = True  # a prompt must appear when it is logged

    def handle(self) -> None:
        with suppress(OSError):  # the page was closed
            super().handle()

    def do_GET(self) -> None:
        name = self._name()
        if name in _FILES:
            file, kind = _FILES[name]
            self._reply(HTTPStatus.OK, kind, (files(__package__) / "page" / file).read_bytes())
        elif name == "views":
            self._stream()
        elif name and name.startswith("sound/") and (wav := self.server.sound(unquote(name[6:]))):
            self._reply(HTTPStatus.OK, "audio/wav", wav)
        else:
            self.send_error(HTTPStatus.NOT_FOUND, "Open the address that speechflag printed")

    def do_POST(self) -> None:
        name = self._name()
        if name in _COMMANDS:
            self.server.commands.put(name)
            self._reply(HTTPStatus.OK, "text/plain", b"")
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, format: str, *args: Any) -> None:
        """Keep requests out of the terminal."""

    def _name(self) -> str | None:
        root = self.server.root
        known = secrets.compare_digest(self.path[: len(root)].encode(), root.encode())
        return self.path[len(root) :] if known else None

    def _reply(self, status: HTTPStatus, kind: str, body: bytes | None) -> None:
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'")
        if body is not None:
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body or b"")

    def _stream(self) -> None:
        server = self.server
        self._reply(HTTPStatus.OK, "text/event-stream", None)
        with server.changed:
            server.pages += 1
        try:
            view, last = None, False
            while not last:
                with server.changed:
                    if view is server.view and not server.closing:
                        server.changed.wait(_HEARTBEAT_S)
                    view, last = server.view, server.closing
                self.wfile.write(f"data: {json.dumps(view)}\n\n".encode())
        finally:
            with server.changed:
                server.pages -= 1
                server.changed.notify_all()
