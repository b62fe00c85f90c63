"""relaytune with its restore cut out, to show that the rules can fail."""

from relaytune.runs.hold.executor import Executor


def cut_restore_out() -> None:
    """A run that goes well still hands its loop back, so that only the faults tell."""

    async def do_nothing(*_: object) -> None:
        pass

    Executor.restore = do_nothing  # type: ignore[method-assign]


if __name__ == "__main__":
    from relaytune.cli.main import main

    cut_restore_out()
    main()
