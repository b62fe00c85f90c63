"""The `[plc.NAME]` table of the configuration."""

from pydantic import Field, PositiveFloat, field_validator

from relaytune.plc.opcua.credentials import SecuritySettings
from relaytune.plc.opcua.endpoint import address_of, check_endpoint
from relaytune.plc.opcua.server_state import HEALTHY_SERVICE_LEVEL


class PlcSettings(SecuritySettings):
    endpoint: str
    other_endpoints: tuple[str, ...] = ()  # of the same PLC: an earlier address, or a redundant partner
    response_time: PositiveFloat = 3.0
    min_service_level: int = Field(default=HEALTHY_SERVICE_LEVEL, ge=0, le=255, strict=True)

    _check_endpoint = field_validator("endpoint")(check_endpoint)

    @field_validator("other_endpoints")
    @classmethod
    def _check_others(cls, endpoints: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(check_endpoint, endpoints))

    def reaches(self, endpoint: str) -> bool:
        """Whether what was noted under that endpoint is of this PLC. Earlier releases noted none."""
        return not endpoint or address_of(endpoint) in map(address_of, (self.endpoint, *self.other_endpoints))
