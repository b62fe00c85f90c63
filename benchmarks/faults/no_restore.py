"""relaytune with its restore cut out, to show that the rules can fail."""

import sys
from typing import Any

from relaytune.cli.main import main
from relaytune.runs.restore.hand_back import HandBack


def cut_restore_out() -> None:
    restore = HandBack.restore

    async def unless_aborting(self: HandBack, *arguments: Any, **keywords: Any) -> None:
        """A run that goes well still hands its loop back, so that only the faults tell."""
        if sys.exception() is None:
            await restore(self, *arguments, **keywords)

    HandBack.restore = unless_aborting  # type: ignore[method-assign]


if __name__ == "__main__":
    cut_restore_out()
    main()
