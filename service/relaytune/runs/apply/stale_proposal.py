"""Whether a proposal still belongs to the loop as it is now."""

from relaytune.config.loops import Loop
from relaytune.plc.blocks.profile import WEIGHTS
from relaytune.plc.tag_access import TagAccess
from relaytune.plc.values import Values, differing, number
from relaytune.runs.states import RefusalError, StaleError
from relaytune.store.run_entry import RunEntry, now

_SETPOINT_SLACK = 0.1  # of max_deviation
# These shape only the answer to a setpoint. A proposal may write one, and an older one does not know them.
_WEIGHTS = {*WEIGHTS, "setpoint_weight_writable"}


def has_expired(proposal: RunEntry) -> bool:
    return proposal.expires is not None and now() >= proposal.expires


def expired() -> StaleError:
    return StaleError("expired", "The proposal expired. Run the test again.")


def check_in_time(proposal: RunEntry) -> None:
    if has_expired(proposal):
        raise expired()


def check_server(earlier: RunEntry, access: TagAccess) -> None:
    """Another PLC may have the very same tags, and the same coefficients in them."""
    if not access.link().settings.reaches(earlier.server):
        raise RefusalError(
            "other_server",
            f"That run was made on another server, {earlier.server}. "
            "If that is the same PLC, name it in other_endpoints.",
        )


def check_fresh(loop: Loop, proposal: RunEntry, values: Values, setpoint_is_driven: bool) -> None:
    if change := _change(loop, proposal, values, setpoint_is_driven):
        raise StaleError("stale", f"The proposal is stale: {change}. Run the test again.")


def _change(loop: Loop, proposal: RunEntry, values: Values, setpoint_is_driven: bool) -> str | None:
    settings, then = loop.settings, proposal.found
    if proposal.nodes != loop.tag_map.driven_nodes or proposal.block != settings.block:
        return "the configuration changed"
    if differing(values, proposal.old):
        return "the coefficients changed"
    # The same numbers must still mean the same controller: spans and directions are tags too.
    goal = loop.goal({**values, **proposal.new})
    if not (proposal.goal and proposal.result and goal.present == proposal.result.controller):
        return "the block's settings changed"
    if goal.block.model_dump(exclude=_WEIGHTS) != proposal.goal.block.model_dump(exclude=_WEIGHTS):
        return "the block's settings changed"
    slacks = {
        "setpoint": settings.max_deviation * (1.0 if setpoint_is_driven else _SETPOINT_SLACK),
        "pv": settings.max_deviation,
        "output": settings.max_step,
    }
    for role, slack in slacks.items():
        if abs(number(values, role) - number(then, role)) > slack:
            return f"{loop.tag_map.name(role)} went from {then[role]:.4g} to {values[role]:.4g}"
    return None
