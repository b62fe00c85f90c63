"""Changes a loop's mode."""

import asyncio
from collections.abc import Sequence

from relaytune.plc.blocks.block import Mode
from relaytune.plc.values import Values
from relaytune.runs.loop_io import LoopIo
from relaytune.runs.states import AbortError

_SHORTEST_STEP = 0.2  # the block's period may be unknown, and it must see each step


def shows_mode(io: LoopIo, values: Values) -> bool:
    return all(role in values for role in io.loop.block.mode_roles)


async def change_mode(io: LoopIo, mode: Mode) -> None:
    """Returns once the mode shows, or at once if it cannot be read."""
    block = io.loop.block
    steps, ending = _steps(io, mode), _end_of_pulse(io, mode)

    def reached(values: Values) -> bool:
        return not shows_mode(io, values) or block.mode(values) == mode

    for index, step in enumerate(steps):
        if index:
            await asyncio.gather(asyncio.sleep(_SHORTEST_STEP), io.let_block_run())
        # A bit that is set may clear itself before it is read, but what it depends on must be there first.
        prepares = index + 1 < len(steps) and not any(value is True for value in step.values())
        await (io.write_ahead if prepares else io.write)(step)
    if arrived := reached(await io.watch_for(block.mode_roles, reached)):
        # Where one tag both asks for the mode and shows it, the block has yet to run.
        await io.let_block_run()
    await io.write(ending)
    if not arrived:
        raise ignored_request(io, mode)


def ignored_request(io: LoopIo, mode: Mode) -> AbortError:
    tag = io.name(next(iter(_steps(io, mode)[-1])))
    return AbortError("mode_ignored", f"The PLC ignored {tag}: the loop did not go to {mode}.")


async def end_pulses(io: LoopIo, *modes: Mode) -> None:
    """A request bit that was left set would pin the block in that mode."""
    for mode in modes:
        await io.offer(_end_of_pulse(io, mode))


def _steps(io: LoopIo, mode: Mode) -> Sequence[Values]:
    return io.loop.block.request(mode)[: -1 if _end_of_pulse(io, mode) else None]


def _end_of_pulse(io: LoopIo, mode: Mode) -> Values:
    """The last step of a request, if it only takes back what an earlier step set."""
    *earlier, last = io.loop.block.request(mode)
    return last if last.keys() <= {role for step in earlier for role in step} else {}
