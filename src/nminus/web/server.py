"""Starts the server."""

import gc
import socket
from collections.abc import Iterable
from contextlib import closing
from urllib.parse import urlsplit

import uvicorn

from nminus.errors import InputError
from nminus.web.app import create_app
from nminus.web.catalogue import Study
from nminus.web.config import Config
from nminus.web.services import accounts
from nminus.web.site import Site
from nminus.workers import check_workers


def run_server(config: Config, studies: Iterable[Study], host: str, port: int, reset: str | None = None) -> None:
    check_workers(config.workers, config.scheduler)
    if config.url:
        _check_url(config.url)
    with _listener(host, port) as listener, closing(Site(config, studies)) as site:
        local = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        address = (config.url or local).rstrip("/")
        lines = [f"nminus is listening at {local}, with its data in {site.folder.root}. Stop it with Ctrl-C."]
        with site.session() as db:
            if reset:
                lines.append(f"Choose a new password for {reset}: {address}/join/{accounts.recovery_link(db, reset)}")
            if secret := accounts.first_link(db):
                lines.append(f"Create the operator's account with this one-time link: {address}/join/{secret}")
        # No access log, since a link's secret is in its path. Only a declared proxy is believed about who is calling.
        settings = uvicorn.Config(
            create_app(site),
            log_level="warning",
            access_log=False,
            proxy_headers=bool(config.url),
            server_header=False,
            timeout_graceful_shutdown=5,
        )
        gc.freeze()  # or each full collection would walk every imported module, and stall all pages meanwhile
        print("\n".join(lines), flush=True)
        uvicorn.Server(settings).run([listener])


def _check_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        is_origin = parts.scheme in ("http", "https") and parts.hostname and not parts.path.strip("/") + parts.query
    except ValueError:
        is_origin = False
    if not is_origin:
        raise InputError(f"--url cannot be '{url}'. Give a scheme and host with no path, such as https://grid.example.")


def _listener(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(f"Cannot listen on {host}, port {port}: {error.strerror}. Try another --port.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # else a short reply can wait 40 ms to be sent
    return listener
