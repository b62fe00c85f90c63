"""Compiles Structured Text with MatIEC, together with a C program that drives it."""

import shutil
import subprocess
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[3] / "deploy/plc"


def run(*command, folder, stdin=None):
    done = subprocess.run(command, cwd=folder, input=stdin, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(folder, sources, driver):
    """Returns the program."""
    iec2c, cc = shutil.which("iec2c"), shutil.which("cc")
    if not (iec2c and cc):
        pytest.skip("running the Structured Text needs MatIEC's iec2c and a C compiler on PATH")
    library = _library(iec2c)
    (folder / "all.st").write_text("\n".join(sources), encoding="utf-8")
    head = '#include <stdio.h>\n#include "iec_std_lib.h"\n#include "POUS.h"\n#include "POUS.c"\n'
    (folder / "driver.c").write_text(f"{head}TIME __CURRENT_TIME;\nBOOL __DEBUG;\n{driver}")
    run(iec2c, "-I", library, "all.st", folder=folder)
    run(cc, "-w", "-O1", "-I", library / "C", "driver.c", "-o", "driver", "-lm", folder=folder)
    return folder / "driver"


def _library(iec2c):
    home = Path(iec2c).resolve().parent
    for folder in (
        home / "lib",
        home.parent / "lib",
        home.parent / "lib/matiec",
        home.parent / "share/matiec",
    ):
        if (folder / "ieclib.txt").exists():
            return folder
    pytest.fail(f"MatIEC's lib folder is not beside {iec2c}")
