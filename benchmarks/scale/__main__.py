"""python -m benchmarks.scale [LOAD]... Exits with 1 on a miss."""

import argparse
import asyncio
import logging
import sys

import psutil

from benchmarks.scale.crowd import crowd, jostled
from benchmarks.scale.discovery import discovery
from benchmarks.scale.endurance import endurance
from benchmarks.scale.idle import idle
from benchmarks.scale.monitored import monitored, stored, unmonitored
from benchmarks.scale.subscribed import subscribed
from benchmarks.scale.switch import switch

LOADS = {
    load.__name__: load
    for load in (
        *(idle, subscribed, crowd, jostled, switch, endurance, discovery),
        *(monitored, unmonitored, stored),
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("loads", nargs="*", metavar="LOAD", help=f"of {', '.join(LOADS)}; all by default")
    names = parser.parse_args().loads or list(LOADS)
    if unknown := set(names) - set(LOADS):
        parser.error(f"no such load: {', '.join(sorted(unknown))}")
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
    missed = False
    for name in names:
        psutil.cpu_times_percent()
        figures = asyncio.run(LOADS[name]())
        stolen = getattr(psutil.cpu_times_percent(), "steal", 0.0)  # by a virtual machine's neighbours
        print(f"\n| {name}, with {stolen:.1f} % of the CPU stolen | Measured | Target |\n|---|---|---|")
        print(*figures, sep="\n", flush=True)
        missed |= any(figure.missed for figure in figures)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
