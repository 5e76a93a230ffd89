"""The exceptions and the warning. Each has the message that the command would print."""


class EddylineError(Exception):
    """The base of all that Eddyline raises."""


class InputError(EddylineError, ValueError):
    """A case, an argument or an array is wrong, or the device cannot hold the case."""


class FieldError(InputError, KeyError):
    """The flow has no field of this name."""

    # A `KeyError` would put its message in quotes.
    __str__ = Exception.__str__


class DivergedError(EddylineError, ArithmeticError):
    """The flow blew up, its pressure solve did not converge, or a body ran into something."""


class DeviceError(EddylineError, RuntimeError):
    """The device is missing, or it failed."""


class OutputError(EddylineError, OSError):
    """A file could not be written."""


class EddylineWarning(UserWarning):
    """A reason why the results may not be trusted."""
