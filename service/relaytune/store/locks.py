"""Named locks between processes, which the system releases when their holder dies."""

import contextlib
import errno
import fcntl
import hashlib
import os
import struct
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

POSTED_NUMBERS = 2**24  # what is posted lies under this

# The fields of the system's struct flock, in their order.
if sys.platform == "darwin":
    _FLOCK, _FIELDS = struct.Struct("qqihh"), ("start", "length", "pid", "type", "whence")
else:
    _FLOCK, _FIELDS = struct.Struct("hhqqi0q"), ("type", "whence", "start", "length", "pid")


class Locks:
    """Each name is one byte of a file, so that a thousand loops need no more descriptors than one.

    One file is in the state folder, which containers share. The other is in the host's folder for
    temporary files, to stop a second service that has a state folder of its own. A file that cannot be
    opened is passed over: with the state folder out of reach, no run starts anyway.

    A process must have only one of these open, since closing a file releases all its locks on it.
    """

    def __init__(self, state_dir: Path) -> None:
        self._held: set[str] = set()
        self._state_file = _open(state_dir / "locks")
        self._host_file = None
        with contextlib.suppress(OSError):
            self._host_file = _open(Path(tempfile.gettempdir()) / f"relaytune-{os.getuid()}.locks")

    def acquire(self, name: str, host_wide: bool = False) -> bool:
        if name in self._held:
            return False
        self._held.add(name)
        if all(_lock(file, _place(name)) for file in self._files(host_wide)):
            return True
        self.release(name)
        return False

    def release(self, name: str) -> None:
        self._held.discard(name)
        for file in self._files(host_wide=True):
            fcntl.lockf(file, fcntl.LOCK_UN, 1, _place(name))

    def is_held_elsewhere(self, name: str, host_wide: bool = False) -> bool:
        """Only looks, so it never makes another process's `acquire` fail."""
        place = _place(name)
        return any(_foreign_lock(file, range(place, place + 1)) for file in self._files(host_wide))

    def post(self, name: str, numbers: Iterable[int]) -> None:
        """Shows numbers to the state folder's other processes, as locks on the bytes after the name's."""
        place = _place(name)
        for file in self._files():
            for number in numbers:
                fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB, 1, place + number)

    def posted(self, name: str) -> list[int]:
        """What other processes show under that name, in rising order."""
        place, numbers = _place(name), list[int]()
        for file in self._files():
            unsearched = [range(place, place + POSTED_NUMBERS)]
            while unsearched:
                if (span := unsearched.pop()) and (found := _foreign_lock(file, span)):
                    numbers += (byte - place for byte in found)
                    unsearched += range(span.start, found.start), range(found.stop, span.stop)
        return sorted(numbers)

    def withdraw(self, name: str, numbers: range = range(POSTED_NUMBERS)) -> None:
        for file in self._files():
            fcntl.lockf(file, fcntl.LOCK_UN, len(numbers), _place(name) + numbers.start)

    def close(self) -> None:
        for file in self._files(host_wide=True):
            os.close(file)
        self._state_file = self._host_file = None

    def _files(self, host_wide: bool = False) -> list[int]:
        files = self._state_file, self._host_file if host_wide else None
        return [file for file in files if file is not None]


def _open(path: Path) -> int | None:
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        return os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o660)
    with contextlib.suppress(OSError):
        return os.open(path, os.O_RDONLY | os.O_NOFOLLOW)
    return None


def _lock(file: int, place: int) -> bool:
    # A file on a read-only disk takes only shared locks, so the look afterwards must keep others out.
    is_read_only = fcntl.fcntl(file, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY
    try:
        fcntl.lockf(file, (fcntl.LOCK_SH if is_read_only else fcntl.LOCK_EX) | fcntl.LOCK_NB, 1, place)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EAGAIN):
            raise
        return False
    return not (is_read_only and _foreign_lock(file, range(place, place + 1)))


def _foreign_lock(file: int, span: range) -> range | None:
    """The bytes within the span of some one lock of another process."""
    asked = {"type": fcntl.F_WRLCK, "whence": os.SEEK_SET, "start": span.start, "length": len(span), "pid": 0}
    answer = fcntl.fcntl(file, fcntl.F_GETLK, _FLOCK.pack(*(asked[field] for field in _FIELDS)))
    lock = dict(zip(_FIELDS, _FLOCK.unpack(answer), strict=True))
    if lock["type"] == fcntl.F_UNLCK:
        return None
    return range(max(lock["start"], span.start), min(lock["start"] + lock["length"], span.stop))


def _place(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:7])
