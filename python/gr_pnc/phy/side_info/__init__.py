"""What the overhead bits say of the relay's choice and gains, in each air version."""

from . import moving  # noqa: F401 (`Signalling` must know its subclass)
