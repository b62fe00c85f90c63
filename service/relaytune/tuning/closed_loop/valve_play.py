"""Backlash across the joints of a spliced record.

Where the valve stands within its backlash depends on what the output did before, and that was cut out. The
fit cannot know it, and would take a kick that the backlash swallowed for a small gain. So the valve's
position is worked out here from the whole record, for the backlash that fits best.
"""

from dataclasses import replace

import numpy as np

from relaytune.support.value import Floats
from relaytune.tuning.closed_loop.splice import Spliced
from relaytune.tuning.datatypes.record import Record
from relaytune.tuning.estimation.samples import Samples
from relaytune.tuning.estimation.structure_search import first_fit
from relaytune.tuning.estimation.valve import trailing
from relaytune.tuning.linear.model import Model

_SHARES = 0.4 / 1.8 ** np.arange(5)  # of the output's usual range in a stretch: the backlashes that are tried
_FINER = 1.8 ** np.array([-1 / 3, 1 / 3])  # then about the best of them
_WORTH_IT = 8.0  # in the fit's score: about what one more parameter costs


def with_valve_position(joined: Record, spliced: Spliced, whole: Record) -> tuple[Record, list[Model]]:
    """`joined` has the rows of `spliced`. Its output is replaced only if backlash clearly fits better.

    The fit can then no longer doubt that backlash, so the model for the least that is plausible comes along.
    """
    parts = np.split(np.arange(len(spliced.rows)), np.flatnonzero(np.diff(spliced.rows) > 1) + 1)
    if len(parts) == 1:
        return joined, []
    outputs = []
    for part in parts:
        first = int(spliced.rows[part[0]])
        shift = spliced.record.output[part[0]] - whole.output[first]
        outputs.append((_remembered(whole.output[:first]) + shift, joined.output[part]))

    def record_for(backlash: float) -> Record:
        return replace(joined, output=_position(outputs, backlash, joined.initial_output))

    models: dict[float, Model] = {}

    def score_of(backlash: float) -> float:
        fit = first_fit(Samples.of(record_for(backlash) if backlash else joined))
        models[backlash] = fit.model
        return fit.score

    scores = {0.0: score_of(0.0) - _WORTH_IT}
    usual_range = float(np.median([np.ptp(output) for _, output in outputs]))
    scores |= {backlash: score_of(backlash) for backlash in usual_range * _SHARES}
    if best := min(scores, key=scores.__getitem__):
        scores |= {backlash: score_of(backlash) for backlash in best * _FINER}
        plausible = [each for each, score in scores.items() if score < min(scores.values()) + _WORTH_IT]
        # More backlash means a higher gain where a loop turns unstable, and less means longer lags.
        return record_for(max(plausible)), [models[min(plausible)]] if len(plausible) > 1 else []
    return joined, []


def _remembered(output: Floats) -> Floats:
    """All that decides where the valve ends up: the start, and the extremes that nothing later has passed.

    In a calm loop the last move that reached the valve may be days old.
    """
    back = output[::-1]
    turns = (back == np.maximum.accumulate(back)) | (back == np.minimum.accumulate(back))
    kept = np.append(output[:1], back[turns][::-1])
    return np.asarray(kept[np.diff(kept, prepend=np.nan) != 0])


def _position(outputs: list[tuple[Floats, Floats]], backlash: float, start: float) -> Floats:
    """Each stretch continues from where the one before left the valve."""
    positions = []
    for history, output in outputs:
        levels = np.append(history, output)
        position = trailing(levels - levels[0], backlash, backlash)[len(history) :]
        positions.append(position - position[0] + start)
        start = float(positions[-1][-1])
    return np.concatenate(positions)
