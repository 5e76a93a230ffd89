"""High-order incompressible Navier-Stokes on any GPU, or on the CPU.

`Simulation` is a flow that a script steps, reads, writes and steers. `run` does what the command does.
"""

from ._errors import DeviceError, DivergedError, EddylineError, EddylineWarning, FieldError, InputError, OutputError
from ._native import __version__
from ._run import run
from ._simulation import Simulation

__all__ = [
    "DeviceError",
    "DivergedError",
    "EddylineError",
    "EddylineWarning",
    "FieldError",
    "InputError",
    "OutputError",
    "Simulation",
    "__version__",
    "run",
]
