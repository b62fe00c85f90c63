"""A service that has a run or a proposal keeps changing one of the loop's indicators, for others to see."""

from collections.abc import Collection
from dataclasses import dataclass

from relaytune.plc.values import TagValue, Values, number
from relaytune.runs.readback.cache_allowance import CacheAllowance

MESSAGE_BYTES = 80
_QUICKEST_BEAT = 3.0  # seconds
_SHORTEST_SILENCE = 12.0  # seconds: a hiccup of the network, or a new connection, must fit in it
_CARRIERS = ("message", "progress")  # the first that the loop has carries the beat


@dataclass(frozen=True)
class Pulse:
    """In seconds."""

    beat: float  # after which the indicators change, if nothing else has changed them
    silence: float  # after which a run that has changed nothing is dead
    patience: float  # in which a write shows for good


def pulse_for(allowance: CacheAllowance) -> Pulse:
    # Each beat outlasts a cache's poll. A quicker one could look the same at every poll.
    beat = max(_QUICKEST_BEAT, 1.2 * allowance.poll_time)
    return Pulse(beat, max(_SHORTEST_SILENCE, 2 * beat + allowance.patience), allowance.patience)


def can_beat(roles: Collection[str]) -> bool:
    return any(role in roles for role in _CARRIERS)


def off_beat(indicators: Values) -> dict[str, TagValue]:
    """The same to an operator's eye: a space after the message, or else one per cent of progress."""
    changed = dict(indicators)
    if isinstance(message := changed.get("message"), str):
        changed["message"] = f"{message} " if len(message.encode()) < MESSAGE_BYTES else message[:-1]
    elif "progress" in changed:
        changed["progress"] = abs(int(number(changed, "progress")) - 1)
    return changed
