"""The tables that say how the server presents the PLC to its clients."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_serializer,
    model_validator,
)

from plant_sim.config.table import RisingRange, Table

# In the order of their codes in OPC UA part 5.
ServerState = Literal[
    "Running", "Failed", "NoConfiguration", "Suspended", "Shutdown", "Test", "CommunicationFault", "Unknown"
]
ServiceLevel = Annotated[int, Field(ge=0, le=255)]
Limit = Literal["low", "high", "constant"]
WORD_BITS = {"Byte": 8, "Int16": 16, "UInt16": 16, "Int32": 32, "UInt32": 32}
IntegerKind = Literal["Byte", "Int16", "UInt16", "Int32", "UInt32"]
_Seconds = Annotated[float, Field(ge=0, le=1e9)]


class Timing(Table):
    """When values and writes get through. The server's hold for every tag that has none of its own."""

    refresh: _Seconds = 0.0
    phase: _Seconds = 0.0
    poll_delay: _Seconds = 0.0
    timestamps: Literal["poll", "change", "read", "frozen", "none"] = "poll"
    echo: bool = False
    write_delay: _Seconds = 0.0
    write_jitter: _Seconds = 0.0


class TagHabits(Timing):
    status: str = "Good"
    limit: Limit | None = None
    status_in_manual: NonNegativeFloat | None = None
    type: IntegerKind | Literal["Float", "Double"] | None = None
    scale: float = 1.0
    offset: float = 0.0
    eu_range: RisingRange | None = None
    unit: str | None = None
    hidden: bool = False

    @model_serializer
    def _given_keys(self) -> dict[str, Any]:
        """A default that was spelled out would hide the server's own value."""
        return {key: getattr(self, key) for key in sorted(self.model_fields_set)}

    @model_validator(mode="after")
    def _can_be_undone(self) -> Self:
        if not self.scale:
            raise ValueError("scale cannot be 0")
        return self


class WordConfig(Table):
    """An integer whose bits are Boolean tags."""

    bits: Annotated[dict[str, NonNegativeInt], Field(min_length=1)]
    type: IntegerKind = "UInt16"
    other_bits: NonNegativeInt = 0
    writable: bool = False

    @model_validator(mode="after")
    def _bits_fit(self) -> Self:
        width = WORD_BITS[self.type]
        if max(self.bits.values()) >= width or self.other_bits >> width:
            raise ValueError(f"a word of type {self.type} has the bits 0 to {width - 1}")
        if len(set(self.bits.values())) < len(self.bits):
            raise ValueError("two tags share a bit")
        return self


class ServerChange(Table):
    time: NonNegativeFloat
    state: ServerState | None = None
    service_level: ServiceLevel | None = None


class ServerConfig(Timing):
    max_nodes_per_read: Annotated[PositiveInt, Field(lt=2**32)] = 10_000
    max_nodes_per_write: Annotated[PositiveInt, Field(lt=2**32)] = 10_000
    channel_lifetime: PositiveFloat | None = None
    clock_offset: Annotated[float, Field(ge=-1e9, le=1e9)] = 0.0
    state: ServerState = "Running"
    service_level: ServiceLevel = 255
    changes: tuple[ServerChange, ...] = ()
    node_ids: Literal["string", "numeric"] = "string"
    nested: bool = False
    lazy: bool = False
    folders: tuple[Annotated[str, Field(min_length=1)], ...] = ()
