"""Runs each example of the manual on its own. They check their own results."""

import re
import subprocess
import sys
from pathlib import Path

import eddyline
import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_an_example_runs_without_a_warning(example, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    done = subprocess.run([sys.executable, "-c", example], capture_output=True, text=True)
    assert done.returncode == 0 and "EddylineWarning" not in done.stderr, done.stderr


def test_every_public_name_has_a_docstring_and_is_on_the_page():
    owners = {name: eddyline for name in eddyline.__all__} | dict.fromkeys(
        vars(eddyline.Simulation), eddyline.Simulation
    )
    public = [name for name in owners if not name.startswith("_")]
    assert [name for name in public if not getattr(owners[name], name).__doc__ or name not in PAGE] == []
    assert len(EXAMPLES) == 4


def test_the_stub_describes_the_compiled_module():
    assert {"py.typed", "_native.pyi"} <= {file.name for file in Path(eddyline.__file__).parent.iterdir()}
    done = subprocess.run([sys.executable, "-m", "mypy.stubtest", "eddyline._native"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
