"""What a run knows of its block's law: from earlier runs, from the loop at rest, and from its hand-back."""

import math
from collections.abc import Callable, Sequence

from relaytune.plc.blocks.first_write import MISMATCH
from relaytune.plc.blocks.mismatch import Mismatch, mismatch
from relaytune.plc.values import Values, differing, number
from relaytune.runs.context import Context
from relaytune.runs.law.watch import LawWatch
from relaytune.runs.readback.loop_io import LoopIo
from relaytune.runs.readings.loop_activity import LoopActivity, observe_loop
from relaytune.runs.readings.operator_priority import operator_mode, operator_tuning
from relaytune.runs.scanner import Scanner
from relaytune.runs.states import AbortError, RefusalError, StopRequest
from relaytune.store.history import History
from relaytune.support.clock import clock
from relaytune.tuning.datatypes.block_law import BlockProof, Term

_ENOUGH_CYCLES = 72  # of a calm block: what these do not show, more will not
_LONGEST_AT_REST = 80  # scans
_AFTER_HAND_BACK = (2.0, 5.0)  # periods of the test: the second where the output is seldom refreshed


def recalled(history: History, io: LoopIo, values: Values, own: BlockProof | None = None) -> BlockProof:
    """Each run hands on all that it knew, so the latest that knew anything will do."""
    loop = io.loop
    configuration = loop.block_configuration(io.access.link().settings.endpoint, values)
    latest = own or next((entry.proof for entry in history.runs(loop.name) if entry.proof), None)
    proof = (
        latest
        if latest and latest.configuration == configuration
        else BlockProof(configuration=configuration)
    )
    has_probation = bool(loop.settings.watch_periods) and loop.block.mode(values) != "manual"
    return proof.model_copy(update={"has_probation": has_probation})


class Proving:
    def __init__(
        self, io: LoopIo, proof: BlockProof, keep: Callable[[BlockProof], None] = lambda _: None
    ) -> None:
        """`keep` is given the proof whenever it changes."""
        self.pv_lag = 0.0  # s, of a filter in the block that the PV's tag does not show
        self.is_prompt = False  # the calm loop has shown its law, so no cache holds its signals back
        self._io, self._keep = io, keep
        self._note(proof)

    async def observe(self, stop: StopRequest, found: Values, may_wait: bool = False) -> LoopActivity:
        """Raises RefusalError if the block contradicts its profile.

        With `may_wait`, a block that may not run on its tags yet is judged only after its hand-back.
        """
        io = self._io
        if io.mode(found) == "manual":
            return await observe_loop(io, stop, found)
        watch, start = LawWatch(io, found), clock()

        def is_measuring() -> bool:
            share, cycles = (
                (clock() - start) / (_LONGEST_AT_REST * io.loop.settings.scan),
                watch.gauge.changes,
            )
            return not watch.gauge.is_settled and share * _ENOUGH_CYCLES * 0.7 < cycles < _ENOUGH_CYCLES

        with watch.reading():
            seen = await observe_loop(io, stop, found, is_measuring)
        if io.loop.block.controller(seen.values) != watch.gauge.claim:
            return seen  # a cache had hidden the present tuning
        wrong = self.conclude(watch, may_be_pending=not io.takes_tuning_in_auto or io.has("commit"))
        self.is_prompt = "integral" in watch.gauge.law.confirmed
        if wrong and (wrong.is_reversed or io.takes_tuning_in_auto or not may_wait):
            raise self.refusal(wrong)
        return seen

    async def await_verdict(
        self, watch: LawWatch, context: Context, stop: StopRequest, period: float, was_in_manual: bool
    ) -> None:
        """While the loop settles after its hand-back. Raises AbortError if it is not left to itself."""
        io, block, gauge, start = self._io, self._io.loop.block, watch.gauge, clock()
        tuning = {role: watch.values[role] for role in block.coefficient_roles}
        scanner = Scanner(io, [*block.mode_roles, "output", *tuning], stop, context.observe_lateness)
        settled_at = math.inf
        # Someone's change may show a poll later than its effect.
        while clock() < settled_at + io.allowance.poll_time * bool(gauge.law.contradicted):
            sample = await scanner.sample()
            if values := sample.values:
                if (mode := block.mode(values)) != block.mode(watch.values) and not io.stale(
                    block.mode_roles
                ):
                    raise operator_mode(mode)
                if differing(values, tuning):
                    raise operator_tuning()
                context.plot(sample.time, sample.pv, number(values, "output"), number(values, "setpoint"))
            longest = _AFTER_HAND_BACK[gauge.changes < _ENOUGH_CYCLES / 2] * period
            if settled_at == math.inf and (gauge.is_settled or clock() - start > longest):
                gauge.look()
                settled_at = clock()
        if wrong := self.conclude(
            watch, may_be_pending=io.has("commit") or not (io.takes_tuning_in_auto or was_in_manual)
        ):
            raise self.refusal(wrong)

    def conclude(
        self, watch: LawWatch, suspects: Sequence[Term] = (), may_be_pending: bool = False
    ) -> Mismatch | None:
        """Notes what that watch has confirmed, and returns what it has contradicted."""
        watch.gauge.look()
        law, loop = watch.gauge.law, self._io.loop
        # To take a new derivative back costs little, so that needs less proof than to refuse a block.
        if law.contradicted or ("derivative" in suspects and law.blames_derivative):
            self._note(self.proof.model_copy(update={"confirmed": (), "ceilings": {}}))
            return mismatch(law, loop.block, watch.values, loop.tag_map.conversions, suspects, may_be_pending)
        self.pv_lag = max(self.pv_lag, law.pv_lag)
        # In a calm loop, noise that the reads have missed can make a term look far weaker than it is.
        self._note(self.proof.confirming(law.confirmed, law.ceilings if watch.swings else {}))
        return None

    def refusal(self, wrong: Mismatch, kind: type[AbortError] = RefusalError) -> AbortError:
        self._note(self.proof.refuting(wrong.terms, wrong.message))
        return kind("wrong_direction" if wrong.is_reversed else MISMATCH, wrong.message)

    def note_tried(self) -> None:
        self._note(self.proof.model_copy(update={"tried": True}))

    def _note(self, proof: BlockProof) -> None:
        self.proof = proof
        self._keep(proof)
