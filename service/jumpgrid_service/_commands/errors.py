"""How a command speaks to its user, and how it ends other than well."""

import sys

ITEMS_FAILED, BAD_INPUT, NO_SERVICE, INTERRUPTED = 1, 2, 3, 130


class CommandError(Exception):
    """Ends the command with a message and an exit status."""

    def __init__(self, message: str, status: int = BAD_INPUT) -> None:
        super().__init__(message)
        self.status = status


def tell(message: str) -> None:
    """On standard error, which leaves standard output to the reply."""
    for line in message.splitlines():
        print(f"jumpgrid: {line}", file=sys.stderr)
