import asyncio
import gc

from relaytune.plc.opcua.connection import LinkLostError
from relaytune.plc.opcua.link import _Batcher


async def test_a_request_that_fails_after_its_caller_has_gone_logs_no_traceback():
    complaints = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: complaints.append(context))

    async def send(_):
        await asyncio.sleep(0.02)
        raise LinkLostError("no answer")

    caller = asyncio.create_task(_Batcher(send).submit(["PV"]))
    await asyncio.sleep(0.01)
    caller.cancel()
    await asyncio.sleep(0.05)
    del caller
    gc.collect()
    assert complaints == []
