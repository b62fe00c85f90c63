"""The PID controllers of unit gain that a block can hold."""

import numpy as np

from relaytune.support.value import Floats
from relaytune.tuning.datatypes.goal import BlockStructure
from relaytune.tuning.linear.pid_batch import PidBatch


def shapes_of(ti: Floats, td: Floats, block: BlockStructure) -> PidBatch:
    """From the block's own times. (1 + 1/(Ti s))(1 + Td s)/(1 + tf s) has an exact ideal form."""
    ti, td = ti[:, None], td[:, None]
    tf = np.where(td > 0, np.maximum(block.filter_ratio * td + block.filter_time, block.shortest_filter), 0.0)
    if not block.series:
        return PidBatch(np.ones_like(ti), ti, td, tf)
    ideal_ti = np.maximum(ti + td - tf, 1e-3 * ti)
    return PidBatch(np.ones_like(ti), ideal_ti, ti * td / ideal_ti - tf, tf)
