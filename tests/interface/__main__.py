"""Add what is new to `released.txt` and to `docs/commands.md`. A break is refused."""

import sys

from tests.interface import commands
from tests.interface.changes import PROMISE, RELEASED, breaks, read_released
from tests.interface.survey import survey

if __name__ == "__main__":
    current = survey()
    if broken := breaks(read_released(), current):
        sys.exit(PROMISE + "\n  ".join(broken))
    header = "# The public interface of gmrf. `python -m tests.interface` adds to it.\n"
    lines = "".join(f"{name}: {form}\n" for name, form in current.items())
    RELEASED.write_text(header + lines, encoding="utf-8")
    commands.PAGE.write_text(commands.page(), encoding="utf-8")
