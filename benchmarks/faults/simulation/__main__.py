"""Starts Python anew, with the two things fixed that no seed reaches: the order of sets, and of sums."""

import os
import sys

_FIXED = {"PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}

if __name__ == "__main__":
    if not _FIXED.items() <= os.environ.items():
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | _FIXED)

    from benchmarks.faults.simulation.command_line import main

    sys.exit(main())
