"""The kinds of loop that the campaign strikes."""

from benchmarks.faults.setups import Setup

VARIETY = [
    Setup("", "heater"),
    Setup("", "heater", gateway="optimistic"),
    Setup("", "level", guard="watchdog", tracking=True, apply="confirm"),
    Setup("", "cooler", "emerson-deltav-standard", setpoint_tracks=True, gateway="false stamps"),
    Setup("", "cooler", guard="relay", encrypted=True),
    Setup("", "heater", "rockwell-pide-dependent", master="cascade", apply="confirm"),
    Setup("", "analyser", "staged rst", guard="watchdog"),
    Setup("", "heater", "siemens-pid-compact", gateway="slow output", encrypted=True),
    Setup("", "cooler", tracking=True, setpoint_tracks=True, guard="watchdog"),
    Setup("", "heater", "yokogawa-centum", master="ratio", setpoint_tracks=True, gateway="slow writes"),
    Setup("", "heater", "rst", apply="confirm"),
    Setup("", "cooler", "honeywell-experion", setpoint_tracks=True, apply="confirm", encrypted=True),
    Setup("", "heater", guard="relay", tracking=True, apply="confirm"),
    Setup("", "cooler", "siemens-pidconl", master="cascade", gateway="optimistic"),
    Setup("", "level", encrypted=True),
    Setup("", "analyser", "staged rst", guard="watchdog", gateway="optimistic", apply="confirm"),
    Setup("", "heater", guard="watchdog", cramped=True),
    Setup("", "level", "rockwell-pid-independent", gateway="slow writes"),
    Setup("", "cooler", "staged rst", tracking=True, apply="confirm", encrypted=True),
    Setup("", "heater", "schneider-pidff", gateway="optimistic", apply="confirm"),
    Setup("", "analyser", "rst", guard="relay", tracking=True),
    Setup("", "heater", "rockwell-pide-independent", master="ratio", gateway="false stamps", encrypted=True),
    Setup("", "cooler", "codesys-pid", apply="confirm", gateway="slow output"),
    Setup("", "heater", "siemens-cont-c", guard="watchdog", gateway="slow writes", encrypted=True),
    Setup("", "cooler", "beckhoff-basic-pid", guard="relay", gateway="false stamps"),
    Setup("", "heater", "oscat-ctrl-pid", setpoint_tracks=True, gateway="optimistic", encrypted=True),
    Setup("", "cooler", master="ratio"),
    Setup("", "cooler", "rockwell-p-pide-independent", master="cascade"),
    Setup("", "level", "rockwell-ppid-dependent", gateway="slow writes", apply="confirm"),
    Setup("", "heater", "siemens-pid-temp", apply="confirm"),
    Setup("", "heater", "iec-61131-pid"),
]
HURRIED = Setup("H1", apply="confirm", timeout=60.0, proposal_expiry=8.0)
BYSTANDERS = [
    Setup("B1", "heater"),
    Setup("B2", "level", guard="relay", apply="confirm"),
    Setup("B3", "cooler", "honeywell-experion", master="cascade", gateway="optimistic", encrypted=True),
]
