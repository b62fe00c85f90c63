"""What a service knows about the run that a loop's tags show, as empty files that outlast a restart."""

import contextlib
from enum import StrEnum
from pathlib import Path
from urllib.parse import quote

_FOLDER = "marks"


class Mark(StrEnum):
    OWN = "own"  # a run that the HMI's tags may show is this state folder's
    ABANDONED = "abandoned"  # the tags showed a run with no life in it, and nobody has cleared that
    CLEARED = "cleared"  # someone has checked the loop since its guard block was left enabled


class LoopMarks:
    """One that the disk does not take is kept in memory. Its loss can only raise an alarm, or delay one."""

    def __init__(self, state_dir: Path, loop: str) -> None:
        self._paths = {mark: state_dir / _FOLDER / f"{quote(loop, safe='')}.{mark}" for mark in Mark}
        self._marks: set[Mark] = set()
        for mark, path in self._paths.items():
            with contextlib.suppress(OSError):
                path.stat()
                self._marks.add(mark)

    def __contains__(self, mark: Mark) -> bool:
        return mark in self._marks

    def add(self, mark: Mark) -> None:
        if mark not in self._marks:
            self._marks.add(mark)
            with contextlib.suppress(OSError):
                self._paths[mark].parent.mkdir(exist_ok=True)
                self._paths[mark].touch()

    def remove(self, mark: Mark) -> None:
        if mark in self._marks:
            self._marks.remove(mark)
            with contextlib.suppress(OSError):
                self._paths[mark].unlink()
