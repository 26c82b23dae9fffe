"""Serve the pages' static files. They hold no data, so they need no token."""

import hashlib
import json
import logging
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

log = logging.getLogger(__name__)

_FOLDER = Path(__file__).parent / "static"
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def add_pages(router: web.UrlDispatcher, pages: Mapping[str, str]) -> None:
    if not pages:
        return
    if not (_FOLDER / "vendor").is_dir():
        log.warning("The pages will be blank, as their libraries are missing: run pip install -e .")
    for path, name in pages.items():
        router.add_get(path, _sender(_FOLDER / name, _TYPES[".html"]))

    async def send_static(request: web.Request) -> web.StreamResponse:
        if (send := _static_files().get(request.path)) is None:
            raise web.HTTPNotFound
        return await send(request)

    router.add_get("/static/{name:.+}", send_static)


@cache
def _static_files() -> Mapping[str, Handler]:
    """By path. No other file is served, and the folder is searched once, not at each reload."""
    files = {
        f"/static/{file.relative_to(_FOLDER).as_posix()}": _sender(file, _TYPES[file.suffix])
        for file in _FOLDER.rglob("*")
        if file.suffix in _TYPES and file.suffix != ".html"
    }
    return files | {
        f"/static/texts/{language.name}.json": _sender(language, "application/json")
        for language in (_FOLDER / "texts").iterdir()
    }


def _sender(source: Path, kind: str) -> Handler:
    async def send(request: web.Request) -> web.Response:
        body, tag = _read(source)
        headers = {"ETag": tag, "Cache-Control": "no-cache"}
        if request.headers.get("If-None-Match") == tag:
            return web.Response(status=304, headers=headers)
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=headers)

    return send


@cache
def _read(source: Path) -> tuple[bytes, str]:
    body = _joined_catalogues(source) if source.is_dir() else source.read_bytes()
    return body, f'"{hashlib.sha256(body).hexdigest()[:16]}"'


def _joined_catalogues(language: Path) -> bytes:
    texts: dict[str, str] = {}
    for catalogue in sorted(language.glob("*.json")):
        texts |= json.loads(catalogue.read_bytes())
    return json.dumps(texts, ensure_ascii=False).encode()
