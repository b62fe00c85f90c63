"""The roles that the tags of any loop have, whatever its block, with what follows their prefix."""

LIVE_SIGNALS = ("pv", "setpoint", "output")
BUTTONS = ("abort", "undo", "accept", "start")  # in the order that they are obeyed
INDICATORS = ("state", "progress", "message")
HMI_SUFFIXES = {role: role.capitalize() for role in BUTTONS + INDICATORS}

OPTIONAL = ("permit", "commit", "commit_ack")

WATCHDOG_SUFFIXES = {
    "guard_enable": "Enable",
    "guard_heartbeat": "Heartbeat",
    "guard_timeout": "Timeout",
    "guard_pv_low": "PvLow",
    "guard_pv_high": "PvHigh",
    "guard_tripped": "Tripped",
}
PLC_RELAY_SUFFIXES = {
    "guard_relay_on": "RelayOn",
    "guard_relay_centre": "RelayCentre",
    "guard_relay_hysteresis": "RelayHysteresis",
    "guard_relay_above": "RelayAbove",
    "guard_relay_below": "RelayBelow",
    "guard_switch_age": "SwitchAge",
}
RELAY_LEVELS = ("guard_relay_above", "guard_relay_below")
WRITTEN = frozenset({*HMI_SUFFIXES, "manual_output", "commit", *WATCHDOG_SUFFIXES, *PLC_RELAY_SUFFIXES}) - {
    "guard_tripped",
    "guard_switch_age",
}
