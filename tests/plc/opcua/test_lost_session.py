import pytest

from plant_sim.config import PlantConfig
from plant_sim.server import Simulator
from relaytune.plc.opcua.connection import Connection, NotSentError
from relaytune.plc.opcua.server_settings import PlcSettings

GAIN = "nsu=urn:example:plc;s=L1.Kp"


async def test_a_write_in_a_session_that_the_server_has_ended_is_known_not_to_land(tmp_path):
    plant = PlantConfig(loop={"L1": {"process": {"gain": 1.0, "lags": [1.0]}}})
    async with Simulator(plant, port=0) as sim:
        connection = await Connection.open(PlcSettings(endpoint=sim.endpoint, security="none"), tmp_path)
        assert await connection.write([(GAIN, 2.0)]) == [None]
        await connection.client.close_session()
        with pytest.raises(NotSentError):
            await connection.write([(GAIN, 3.0)])
        await connection.close()
        assert sim.loops["L1"]["Kp"] == 2.0
