import asyncio
from unittest import mock

from benchmarks.faults.virtual.event_loop import VirtualLoop
from relaytune.plc.opcua.connection import Connection


class CancelledWithResult(asyncio.CancelledError):
    """As asyncua raises when an answer arrives in the same pass of the event loop as a cancellation."""


def test_an_answer_at_the_very_deadline_does_not_cancel_whoever_closes():
    async def disconnect():
        try:
            await asyncio.sleep(60)
        except asyncio.CancelledError:
            raise CancelledWithResult from None

    client = mock.Mock(disconnect=disconnect)
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        runner.run(Connection(client, "opc.tcp://plc").close())

    client.uaclient.protocol.transport.abort.assert_called_once()
