"""Serves the live page. It answers GET alone, and has nothing that could change a session."""

import ipaddress
import os
import re
import secrets
import socket
import socketserver
import sys
import threading
from collections.abc import Sequence
from dataclasses import replace
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

from stillear.acq.ipc.publish import find_host
from stillear.dsp.errors import InputError
from stillear.monitor.booths import Booth
from stillear.views.pages import render

_HOLD_S = 1.0
"""How long a request for the next picture waits for one."""
_NO_TOKEN = (
    "This page needs its token, which is new each time the monitor starts. Open the address that the monitor "
    "printed last. With --token-file, the monitor keeps one address."
)


class PageServer(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = os.name != "nt"  # On Windows it would let two programs share the port.
    request_queue_size = 64

    def __init__(self, host: str, port: int, token_file: Path | None = None) -> None:
        ip = find_host(host)
        self.token = _kept_token(token_file) if token_file else "" if ip.is_loopback else _new_token()
        self.address_family = socket.AF_INET6 if ip.version == 6 else socket.AF_INET
        try:
            super().__init__((str(ip), port), _Handler)
        except OSError as error:
            raise InputError(
                f"Cannot serve the page on {host}, port {port} ({error.strerror}). "
                "Choose a free --port, and a --host that is this computer."
            ) from None
        machine = socket.gethostname().lower()
        self.names = {"localhost", host.lower()} | (
            set() if ip.is_loopback else {machine, f"{machine}.local"}
        )
        name = machine if ip.is_unspecified else f"[{ip}]" if ip.version == 6 else str(ip)
        self.url = f"http://{name}:{self.server_address[1]}/" + (self.token and f"?token={self.token}")
        self._news = threading.Condition()
        self._booths: list[Booth] = []
        self._version = 0
        self._view: str | None = None

    def update(self, booths: Sequence[Booth]) -> None:
        with self._news:
            self._booths, self._view = [replace(each) for each in booths], None
            self._version += 1
            self._news.notify_all()

    def view(self, after: str | None) -> tuple[int, str]:
        """The first picture that is not version `after`. It is drawn once, however many are watching."""
        with self._news:
            self._news.wait_for(lambda: str(self._version) != after, _HOLD_S)
            if self._view is None:
                self._view = render("booths.html", booths=self._booths)
            return self._version, self._view

    def earlier(self, run: str) -> str | None:
        """A past session. It never changes, so a page asks for it once, when it is opened."""
        found = next((each for booth in self._booths for each in booth.earlier if each.run == run), None)
        return render("earlier.html", snapshot=found) if found else None

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(error := sys.exception(), OSError):  # A browser may leave at any moment.
            print(f"The page could not be drawn ({type(error).__name__}).", file=sys.stderr)


def _new_token() -> str:
    return secrets.token_urlsafe(18)


def _kept_token(path: Path) -> str:
    """The file is made at its first use, for its owner's eyes alone."""
    try:
        if not path.exists():
            path.touch(mode=0o600)
            path.write_text(_new_token() + "\n", "ascii")
        token = path.read_text("utf-8-sig", "replace").strip()
    except OSError as error:
        raise InputError(
            f"Cannot keep the token in {path} ({error.strerror}). Choose another file."
        ) from None
    if not re.fullmatch(r"[A-Za-z0-9_-]{20,200}", token):
        raise InputError(
            f"{path} does not hold a token. Name a file that does not exist yet, and it is made."
        )
    return token


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 20

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        fields = {key: values[0] for key, values in parse_qs(query).items()}
        token = fields.get("token", "")
        if not self._known_host():
            self._reply(HTTPStatus.FORBIDDEN, "Unknown host name. Use the address that the monitor printed.")
        elif self.server.token and not secrets.compare_digest(token.encode(), self.server.token.encode()):
            self._reply(HTTPStatus.FORBIDDEN, _NO_TOKEN)
        elif path == "/":
            nonce = secrets.token_urlsafe(12)
            self._reply(
                HTTPStatus.OK, render("live.html", view=self.server.view(None)[1], nonce=nonce), nonce
            )
        elif path == "/view":
            version, view = self.server.view(fields.get("after"))
            self._reply(HTTPStatus.OK, view, version=version)
        elif path == "/earlier" and (found := self.server.earlier(fields.get("run", ""))):
            self._reply(HTTPStatus.OK, found)
        else:
            self._reply(HTTPStatus.NOT_FOUND, "There is no such page.")

    def log_message(self, format: str, *args: Any) -> None:
        """Silent: a request holds the token."""

    def _known_host(self) -> bool:
        """Another site can point its own name at this address, to read the page from a viewer's browser."""
        try:
            name = urlsplit("//" + self.headers.get("Host", "")).hostname or ""
            return name in self.server.names or ipaddress.ip_address(name) == ipaddress.ip_address(
                self.connection.getsockname()[0]
            )
        except ValueError:
            return False

    def _reply(self, status: HTTPStatus, text: str, nonce: str = "", version: int = 0) -> None:
        body = text.encode()
        inline = f"; script-src 'nonce-{nonce}'; style-src 'nonce-{nonce}'" if nonce else ""
        policy = (
            "default-src 'none'; connect-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'"
        )
        self.send_response(status)
        for name, value in {
            "Content-Type": f"text/{'html' if status == HTTPStatus.OK else 'plain'}; charset=utf-8",
            "Content-Length": str(len(body)),
            "Content-Security-Policy": policy + inline,
            "Cache-Control": "no-store",
            "Referrer-Policy": "no-referrer",
            "X-Content-Type-Options": "nosniff",
            "X-Version": str(version),
        }.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
