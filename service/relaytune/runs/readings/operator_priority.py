"""The operator wins: a change of mode, output or setpoint by someone else ends the run, and stands."""

from relaytune.runs.states import AbortError


class TakenOverError(AbortError):
    """Someone else now drives the loop, and their change stands."""


class SetpointTakenError(AbortError):
    """Someone else has set a setpoint that the run was moving."""


def operator_mode(mode: str | None, unkept_request: str | None = None) -> AbortError:
    other_cause = f", or the PLC ignored {unkept_request}" if unkept_request else ""
    message = f"Someone put the loop in {mode or 'another mode'}{other_cause}. It stays so."
    return (AbortError if unkept_request else TakenOverError)("operator_mode", message)


def operator_output(held: float) -> TakenOverError:
    return TakenOverError("operator_output", f"Someone set the output to {held:g}. It stays so.")


def operator_setpoint(setpoint: float, kind: type[AbortError] = AbortError) -> AbortError:
    return kind("operator_setpoint", f"Someone moved the setpoint to {setpoint:g}.")


def operator_tuning() -> AbortError:
    return AbortError("operator_tuning", "Someone changed the coefficients in the run. Theirs stand.")
