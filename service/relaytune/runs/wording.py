"""How a run's end is put to the operator."""

from relaytune.plc.opcua.connection import LinkLostError
from relaytune.runs.hold.operator_priority import TakenOverError
from relaytune.runs.hold.setpoint_watch import SetpointTrackingError
from relaytune.runs.restore.outcome import Outcome
from relaytune.runs.states import AbortError, RefusalError
from relaytune.store.history import StorageError
from relaytune.store.run_entry import RunEntry

NO_CONNECTION = "no_connection"
STORAGE = "storage"


def interrupted() -> AbortError:
    return AbortError("interrupted", "relaytune died in the run.")


def as_abort(error: Exception, touched: bool) -> AbortError:
    kind = AbortError if touched else RefusalError
    match error:
        case AbortError():
            return error
        case LinkLostError():
            return kind(NO_CONNECTION, "The connection was lost." if touched else str(error))
        case StorageError():
            return kind(STORAGE, str(error))
        case _:
            return AbortError("internal_error", f"relaytune failed ({type(error).__name__}). See its log.")


def true_cause(abort: AbortError, outcome: Outcome) -> AbortError:
    """What the last readings showed, where the first sign of it was only a part."""
    if isinstance(abort, SetpointTrackingError) and outcome.setpoint_left:
        return SetpointTrackingError(*outcome.setpoint_left)
    return outcome.true_cause or abort


def with_outcome(abort: AbortError, outcome: Outcome) -> str:
    """What the operator must put right comes first, for the HMI shows only the start of a message."""
    tracks = isinstance(abort, SetpointTrackingError)
    parts = [f"{abort} Put the setpoint back by hand." if tracks else with_setpoint_left(str(abort), outcome)]
    if outcome.put_back:
        parts.append("The old tuning is back.")
    elif outcome.tuning_is_theirs:
        parts.append("Someone has changed the new tuning since. Theirs stands.")
    elif outcome.unread_coefficient:
        parts.append(f"The old tuning was written back, but {outcome.unread_coefficient} cannot be read.")
    if outcome.left_to_operator:
        parts += [] if isinstance(abort, TakenOverError) else ["Someone's change since then stands."]
    elif outcome.unread_mode:
        parts.append(f"The controller runs again, but {outcome.unread_mode} cannot be read.")
    elif outcome.back_in and not outcome.put_back:
        tuning_differs = outcome.unread_coefficient or outcome.tuning_is_theirs
        as_it_was = outcome.output_is_back and outcome.setpoint_is_back and not tuning_differs
        parts.append(
            "The loop is back as it was." if as_it_was else f"The loop is back in {outcome.back_in}."
        )
    elif outcome.setpoint_returned and outcome.setpoint_is_back and not outcome.put_back:
        parts.append("The setpoint is back where it stood.")
    return " ".join(parts)


def with_setpoint_left(message: str, outcome: Outcome) -> str:
    if outcome.setpoint_left is None:
        return message
    stood, now = outcome.setpoint_left
    advice = (
        "" if outcome.may_write_setpoint else " If it follows the PV in manual, set setpoint_tracks = true."
    )
    return f"{message} The setpoint is {now:.6g}, and was {stood:.6g}.{advice}"


def coefficients_in_brief(entry: RunEntry) -> str:
    """In the block's own units, as the operator sees them on its faceplate, and what to expect of them."""
    numbers = [
        (role, value) for role, value in entry.new.items() if not isinstance(value, bool | str | tuple)
    ]
    brief = ", ".join(f"{role.capitalize()} {float(f'{value:.3g}'):g}" for role, value in numbers[:3])
    if any(isinstance(value, tuple) for value in entry.new.values()):
        brief = f"RST, h {entry.new['h']:.3g} s"
    result = entry.result
    if result is None or result.overshoot is None or result.output_noise is None:
        return brief
    return f"{brief}; overshoot {result.overshoot:.0f}%, noise {result.output_noise:.2g}"
