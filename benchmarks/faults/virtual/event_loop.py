"""An event loop whose clock jumps to the next timer, and on which a process can be paused or killed."""

import asyncio
import heapq
import itertools
from collections.abc import Callable, Coroutine
from contextvars import Context, ContextVar
from typing import Any


class Process:
    """All the tasks and timers that stem from one coroutine."""

    def __init__(self, thread_time: Callable[[], float]) -> None:
        self.thread_time = thread_time  # s, that the next job on a thread takes
        self.is_dead = False
        self.pauses = 0
        self.overdue: list[asyncio.Handle] = []

    def kill(self) -> None:
        """Nothing is cancelled, so no handler gets to run. The process just never has another turn."""
        self.is_dead = True
        self.pauses += 1


RUNNING: ContextVar[Process | None] = ContextVar("process", default=None)


class VirtualLoop(asyncio.SelectorEventLoop):
    """Timers that fall due together run in the order in which they were set, so that a run repeats."""

    def __init__(self) -> None:
        super().__init__()
        self._now = 0.0
        self._timers: list[tuple[float, int, asyncio.TimerHandle]] = []
        self._order = itertools.count()
        self._processes: list[Process] = []

    def time(self) -> float:
        return self._now

    def call_at(
        self, when: float, callback: Callable[..., object], *arguments: Any, context: Context | None = None
    ) -> asyncio.TimerHandle:
        timer = asyncio.TimerHandle(when, callback, arguments, self, context)
        heapq.heappush(self._timers, (when, next(self._order), timer))
        return timer

    def run_in_executor(self, executor: object, function: Callable[..., Any], *arguments: Any) -> Any:
        done = self.create_future()

        def work() -> None:
            try:
                answer = function(*arguments)
            except Exception as error:
                if not done.cancelled():
                    done.set_exception(error)
            else:
                if not done.cancelled():
                    done.set_result(answer)

        if process := RUNNING.get():
            self.call_later(process.thread_time(), work)
        else:
            work()
        return done

    def launch(self, process: Process, main: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        self._processes.append(process)
        context = Context()
        context.run(RUNNING.set, process)
        return self.create_task(main, context=context)

    def resume(self, process: Process) -> None:
        process.pauses -= 1
        self._ready.extend(process.overdue)
        process.overdue.clear()

    def start_now(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        """Outside every process, and up to its first wait before the caller's next statement."""
        caller = asyncio.current_task(self)
        task = self.create_task(work, context=Context())
        if caller:
            asyncio._leave_task(self, caller)
        self._ready.pop()._run()
        if caller:
            asyncio._enter_task(self, caller)
        return task

    def cancel_all(self) -> None:
        """Also the tasks of the dead, which the garbage collector would end at a moment of its own."""
        for process in self._processes:
            process.is_dead, process.pauses = True, 1
            self.resume(process)
        while tasks := asyncio.all_tasks(self):
            for task in tasks:
                task.cancel()
            self.run_until_complete(asyncio.sleep(0))

    def _run_once(self) -> None:
        ready, timers = self._ready, self._timers
        if not (ready or self._stopping):
            if not timers:
                raise RuntimeError("every task waits, and no timer is set")
            self._now = max(self._now, timers[0][0])
        while timers and timers[0][0] <= self._now:
            ready.append(heapq.heappop(timers)[2])
        for _ in range(len(ready)):
            handle = ready.popleft()
            if handle._cancelled:
                continue
            process = handle._context.get(RUNNING)
            if process and process.pauses:
                process.overdue.append(handle)
            else:
                handle._run()
