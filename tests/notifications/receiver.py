"""A web server on loopback that records the notifications which it is sent."""

import asyncio
from contextlib import asynccontextmanager
from types import SimpleNamespace

from aiohttp import web

from tests.rig import table
from tests.support import free_port

TOPIC = "s3cret-topic_42"


class Receiver:
    """`answers` are given first, one to a request: a status with its headers, or None to hang."""

    def __init__(self):
        self.port, self.answers, self.tries, self.taken = free_port(), [], [], []

    def table(self, kind="webhook", path=TOPIC, **keys):
        return table("[notifications]", kind=kind, url=self.url(path), **keys)

    def url(self, path=TOPIC):
        return f"http://127.0.0.1:{self.port}/{path}"

    def events(self):
        events = (each for message in self.taken for each in message.body["events"])
        return [(each["event"], each["source"]) for each in events]

    async def handle(self, request):
        raw, now_s = await request.read(), asyncio.get_running_loop().time()
        seen = SimpleNamespace(at_s=now_s, path=request.path_qs, headers=request.headers, raw=raw)
        seen.body = await request.json()
        self.tries.append(seen)
        if not self.answers:
            self.taken.append(seen)
            return web.Response()
        if (answer := self.answers.pop(0)) is None:
            await asyncio.sleep(30)
        status, headers = answer or (500, {})
        return web.Response(status=status, headers=headers, text=f"no {request.url}")


@asynccontextmanager
async def receiving():
    receiver = Receiver()
    runner = web.ServerRunner(web.Server(receiver.handle, access_log=None))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", receiver.port).start()
    try:
        yield receiver
    finally:
        await runner.cleanup()
