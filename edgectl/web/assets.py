"""Serve the pages' static files. They hold no data, so they need no token."""

import hashlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

_FOLDER = Path(__file__).parent / "static"
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def add_pages(router: web.UrlDispatcher, pages: Mapping[str, str]) -> None:
    for path, name in pages.items():
        router.add_get(path, _sender(_FOLDER / name))
    for file in _FOLDER.iterdir() if pages else ():
        if file.suffix in _TYPES and file.suffix != ".html":
            router.add_get(f"/static/{file.name}", _sender(file))


def _sender(file: Path) -> Handler:
    async def send(request: web.Request) -> web.Response:
        body, tag = _read(file)
        headers = {"ETag": tag, "Cache-Control": "no-cache"}
        if request.headers.get("If-None-Match") == tag:
            return web.Response(status=304, headers=headers)
        kind = _TYPES[file.suffix]
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=headers)

    return send


@cache
def _read(file: Path) -> tuple[bytes, str]:
    body = file.read_bytes()
    return body, f'"{hashlib.sha256(body).hexdigest()[:16]}"'
