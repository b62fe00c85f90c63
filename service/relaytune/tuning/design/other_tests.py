"""What a loop's other tests add to the one at hand."""

from collections.abc import Sequence

import numpy as np

from relaytune.tuning.datatypes.evidence import OperatingPoint
from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.result import OtherTests, Reason
from relaytune.tuning.design.operating_points import critical_frequency
from relaytune.tuning.linear.model import Model

# Of the frequency response. Tests that are closer than the first found the same process, however sharp they
# were. Those farther apart than the second did not, however rough.
_SAME, _ANOTHER = 0.05, 0.25
SET_ASIDE = "If the plant has changed since a test, set it aside with relaytune tests or on the page."


def other_tests(own: Sequence[OperatingPoint], goal: Goal) -> OtherTests:
    """A later test settles the doubt of one that it repeats, so only that one's best account is kept."""
    points: list[OperatingPoint] = []
    repeated: list[Model] = []
    for point in goal.other_tests:
        if point.place.run and any(_repeats(later, point, goal) for later in (*own, *points)):
            repeated += point.without_doubt().models
        else:
            points.append(point)
    runs = sorted({point.place.run for point in goal.other_tests if point.place.run})
    return OtherTests(runs=tuple(runs), points=tuple(points), repeated=tuple(repeated))


def in_conflict(others: OtherTests) -> Reason:
    message = f"This test alone gives a tuning, but none also holds for {others.in_words}. {SET_ASIDE}"
    return Reason(code="tests_disagree", message=message)


def _repeats(later: OperatingPoint, earlier: OperatingPoint, goal: Goal) -> bool:
    omega = critical_frequency(earlier, goal) * np.array([0.1, 0.3, 1.0])

    def distance(model: Model) -> np.typing.NDArray[np.float64]:
        return np.asarray(np.abs(model.response(omega) / earlier.model.response(omega) - 1))

    doubts = (each for each in earlier.alternatives if each not in earlier.level_models)
    doubt = np.max([distance(each) for each in (earlier.model, *doubts)], axis=0)
    return bool(np.all(distance(later.model) <= np.clip(doubt, _SAME, _ANOTHER)))
