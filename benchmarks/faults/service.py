"""relaytune as real processes: the service, and commands typed beside it."""

import asyncio
import contextlib
import json
import os
import resource
import shutil
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.faults.host import Finished, Host
from benchmarks.faults.waiting import until

_ROOT = Path(__file__).parents[2]
# Root may write to a read-only folder, unless it gives that right up.
_AS_A_USER = ("setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override")
PERMISSIONS_BITE = os.geteuid() != 0 or shutil.which("setpriv") is not None


async def launch(*arguments: object, module: str = "relaytune") -> asyncio.subprocess.Process:
    """In a process group of its own, as a shell would start it."""
    return await asyncio.create_subprocess_exec(
        *(_AS_A_USER if os.geteuid() == 0 and PERMISSIONS_BITE else ()),
        *(sys.executable, "-m", module, *map(str, arguments)),
        cwd=_ROOT,
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.PIPE,
        process_group=0,
    )


async def finish(process: asyncio.subprocess.Process) -> Finished:
    try:
        out, err = await process.communicate()
    finally:
        await _reap(process)
    return Finished(await process.wait(), out.decode(), err.decode())


async def _reap(process: asyncio.subprocess.Process) -> None:
    if process.returncode is None:
        process.kill()
        await process.communicate()


class Service(Host):
    def __init__(self, config: Path, module: str = "relaytune") -> None:
        super().__init__(config)
        self._module = module
        self._process: asyncio.subprocess.Process | None = None

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.returncode is None

    @property
    def pid(self) -> int:
        assert self._process
        return self._process.pid

    async def start(self) -> None:
        earlier = len(self.log)
        self._process = await launch("serve", self.config, module=self._module)
        self._reader = asyncio.create_task(self._read_log(self._process))

        def serving() -> bool:
            if self._reader.done():
                raise RuntimeError(f"the service did not start: {self.log[earlier:]}")
            return any(line["event"] == "Serving" for line in self.log[earlier:])

        await until(serving, "the service to start")

    async def stop(self, number: signal.Signals = signal.SIGKILL) -> int:
        """The log ends only when the workers have left too."""
        assert self._process
        with contextlib.suppress(ProcessLookupError):
            self._process.send_signal(number)
        await until(self._reader.done, "the service and its workers to exit")
        return await self._process.wait()

    async def close(self) -> None:
        if self._process:
            await self.stop()

    async def command(self, name: str, *arguments: object) -> Finished:
        return await finish(await launch(name, self.config, *arguments))

    async def history(self) -> list[dict[str, Any]]:
        answer = await self.command("history", "--json", "--limit", 10**6)
        if answer.status:
            raise RuntimeError(f"the history cannot be read: {answer.err}")
        return [entry["run"] for entry in reversed(answer.json)]

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        os.kill(self.pid, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(self.pid, signal.SIGCONT)

    @contextlib.contextmanager
    def full_disk(self) -> Iterator[None]:
        """No file of the service may grow, or be written at all."""
        before = resource.prlimit(self.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(self.pid, resource.RLIMIT_FSIZE, (0, before[1]))
        try:
            yield
        finally:
            resource.prlimit(self.pid, resource.RLIMIT_FSIZE, before)

    @contextlib.contextmanager
    def read_only_disk(self) -> Iterator[None]:
        def allow(folders: int, files: int) -> None:
            for path in (self.state_dir, *self.state_dir.rglob("*")):
                with contextlib.suppress(FileNotFoundError):
                    path.chmod(folders if path.is_dir() else files)

        allow(0o555, 0o444)
        try:
            yield
        finally:
            allow(0o755, 0o644)

    async def _read_log(self, process: asyncio.subprocess.Process) -> None:
        assert process.stderr
        async for raw in process.stderr:
            line = raw.decode().rstrip()
            self.log.append(json.loads(line) if line.startswith('{"') else {"event": line, "level": "raw"})
        await process.communicate()  # closes the other pipe too
