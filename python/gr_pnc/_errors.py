"""The two ways in which a call can fail without the program being at fault."""

from typing import Any


class InputError(ValueError):
    """A setting or a file cannot be used. `pnc` prints the message and exits with status 2."""


class JobError(RuntimeError):
    """The call was right but the job failed. `pnc` prints the message and exits with status 1.

    `result` holds what had been measured by then.
    """

    def __init__(self, message: str, result: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.result = result or {}
