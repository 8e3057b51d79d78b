"""How a command ends other than well."""

ITEMS_FAILED, BAD_INPUT, NO_SERVICE, INTERRUPTED = 1, 2, 3, 130


class CommandError(Exception):
    """Ends the command with a message and an exit status."""

    def __init__(self, message: str, status: int = BAD_INPUT) -> None:
        super().__init__(message)
        self.status = status
