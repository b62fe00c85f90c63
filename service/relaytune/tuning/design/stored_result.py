"""Another design from a stored result, with no new fit."""

from relaytune.tuning.datatypes.goal import Goal
from relaytune.tuning.datatypes.result import Result

# What a design adds to a result. Everything else in it comes of the fit and its validation.
_REASONS = {
    *("no_design", "not_robust", "uncertain_model", "too_noisy", "beyond_data", "never_rests"),
    *("overshoots", "closed_loop_time", "band_too_narrow", "block_range", "does_not_fit"),
    *("rst_too_long", "rst_period", "rst_unstable", "rst_precision"),
    *("block_unconfirmed", "block_mismatch"),
}
_CHECKS = {
    *("peak", "worst_peak", "sampled_peak", "noise_gain", "crossover", "other_form_peak", "lasting_swing"),
    *("overshoot", "timing_error", "inflow_held", "terms", "h_error", "stable_alone", "real_error"),
}
_NOTES = {
    "noisy_output",
    "no_derivative",
    "assumed_range",
    "averaging",
    "beyond_model",
    "pid_is_better",
    "block_unconfirmed",
    "measured_on_probation",
}


def without_design(result: Result, goal: Goal) -> Result | None:
    """The result as validation left it. None if validation refused it, or if `goal` needs another fit."""
    reasons = {reason.code for reason in result.reasons}
    if (
        not (result.model and result.evidence and goal.limits)
        or goal.method == "classic"
        or reasons - _REASONS
    ):
        return None
    bare = {
        "verdict": "accepted",
        "checks": tuple(check for check in result.checks if check.name not in _CHECKS),
        "notes": tuple(note for note in result.notes if note.code not in _NOTES),
        "margins": None,
        "doubt_cost": None,
    }
    return result.refused().model_copy(update=bare)
