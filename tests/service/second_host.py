"""Another service beside the rig's, with a state folder of its own and the same PLC."""

import asyncio
import contextlib
import shutil
from unittest import mock

from relaytune.config.load import load_config
from relaytune.plc.opcua.link import Link
from relaytune.service.service import Service
from relaytune.store.command_inbox import Choice


class SecondHost:
    """`writes` has the node of each of its writes."""

    def __init__(self, rig):
        self._rig, self.writes = rig, []
        self.path = rig.path.parent / "second" / rig.path.name
        self.path.parent.mkdir()
        shutil.copy(rig.path, self.path)
        write = Link.write

        async def noting(link, items):
            if link in self.service.status.links.values():
                self.writes += [node for node, _ in items]
            return await write(link, items)

        rig.enter_context(mock.patch.object(Link, "write", noting))
        self.start()

    def start(self):
        async def serve():
            async with self.service.running():
                await self._stopping.wait()

        self.service, self._stopping = Service(load_config(self.path)), asyncio.Event()
        self._serving = self._rig.events.create_task(serve())
        self._rig.wait(0.3)

    def stop(self):
        self._stopping.set()
        self._rig.events.run_until_complete(self._serving)


def status_of(host):
    return host.service.status.loops["TIC101"]


def begin(rig, host, command):
    """As from the page, so that no other service sees a button. Returns the reply's future."""

    async def give():
        return [host.service.served_loops["TIC101"].command(command, "anna", Choice())]

    return rig.events.run_until_complete(give())[0]


def carry_out(rig, host, command):
    return rig.events.run_until_complete(begin(rig, host, command))


@contextlib.contextmanager
def stalled(host):
    """Its requests wait, as those of a process that is paused."""
    link, over = host.service.status.links["plant"], asyncio.Event()
    use = link._use

    async def waiting(request):
        await over.wait()
        return await use(request)

    with mock.patch.object(link, "_use", waiting):
        yield
    over.set()
