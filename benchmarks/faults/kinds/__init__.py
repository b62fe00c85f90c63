"""Every fault that the campaign can inject."""

from benchmarks.faults.kinds import by_people, in_block, in_gateway, in_plant, on_host, outages

FAULTS = [
    *in_plant.FAULTS,
    *in_gateway.FAULTS,
    *by_people.FAULTS,
    *outages.FAULTS,
    *on_host.FAULTS,
    *in_block.FAULTS,
]
BY_NAME = {fault.name: fault for fault in FAULTS}
