"""High-order incompressible Navier-Stokes on any GPU, or on the CPU.

`Simulation` is a flow that a script steps, reads, writes and steers. An `Ensemble` is many of one grid.
`run`, `sweep` and `converge` do what the commands do, and `open` reads their folders.
"""

from ._ensemble import Ensemble
from ._errors import DeviceError, DivergedError, EddylineError, EddylineWarning, FieldError, InputError, OutputError
from ._native import __version__
from ._open import open
from ._run import run
from ._simulation import Simulation, Snapshot
from ._studies import converge, sweep

__all__ = [
    "DeviceError",
    "DivergedError",
    "EddylineError",
    "EddylineWarning",
    "Ensemble",
    "FieldError",
    "InputError",
    "OutputError",
    "Simulation",
    "Snapshot",
    "__version__",
    "converge",
    "open",
    "run",
    "sweep",
]
