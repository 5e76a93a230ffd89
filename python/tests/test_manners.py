"""Errors, warnings, signals, threads and processes."""

import copy
import json
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import eddyline
import numpy as np
import psutil
import pytest
from eddyline import Simulation

ENDLESS = {"define.n": 16, "time": {"end": 1e6, "dt": 0.01}, "output": {}}


def test_errors_have_the_message_of_the_command(command):
    attempts = [
        (eddyline.InputError, 2, {"case": "cavty"}, ["cavty"]),
        (eddyline.InputError, 2, {"case": "cavity", "set": {"fluid.viscocity": 1}}, ["--set=fluid.viscocity=1"]),
        (eddyline.DeviceError, 4, {"case": "cavity", "adapter": "absent"}, ["--adapter=absent"]),
        (eddyline.OutputError, 4, {"case": "cavity", "out": "file/out"}, ["--out=file/out"]),
    ]
    Path("file").touch()
    for kind, status, arguments, flags in attempts:
        with pytest.raises(kind) as caught:
            eddyline.run(**arguments, quiet=True)
        named = flags if arguments["case"] in flags else [arguments["case"], *flags]
        assert command("run", "--quiet", *named, status=status).stderr == f"error: {caught.value}\n"
        assert isinstance(pickle.loads(pickle.dumps(caught.value)), eddyline.EddylineError)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"backend": "cuda"}, "auto, gpu, cpu"),
        ({"precision": "double"}, "f32, f64"),
        ({"threads": 0}, "from 1 to 1024"),
        ({"set": "define.Re=1"}, "must be a dict"),
        ({"set": {"fluid.force": [np.sin, 0]}}, "`fluid.force` must be .* write a formula as a string"),
        ({"set": {"time": {"dt": None}}}, "`time.dt` must be .* leave out"),
        ({"set": {"fluid.viscosity": np.nan}}, "finite"),
        ({"resume": "absent.npz"}, "absent.npz"),
    ],
)
def test_a_wrong_argument_is_refused_by_name(box, arguments, message):
    with pytest.raises(ValueError, match=message):
        Simulation(box, **arguments)


def test_a_case_may_be_a_path_and_may_hold_the_values_of_numpy(box):
    Path("wärme.toml").write_text('title = "From a file"\n' + "\n".join(inline(box)))
    settings = {"grid.x.range": np.array([0, 2.5]), "grid.x.cells": np.int64(8), "fluid.stokes": np.True_}
    for case, title in [(Path("wärme.toml"), "From a file"), ("wärme.toml", "From a file"), (box, "case")]:
        simulation = Simulation(case, set=settings | {"scalar.c": {"diffusivity": 0, "bounds": (0, np.float32(1e9))}})
        assert (simulation.title, simulation.cells) == (title, (8, 24))
    assert Simulation(box, set=["grid.y.cells=12"]).cells == (32, 12)


def inline(tables, path=""):
    for key, value in tables.items():
        yield from inline(value, f"{path}{key}.") if isinstance(value, dict) else [f"{path}{key} = {json.dumps(value)}"]


def test_time_does_not_go_back_and_a_simulation_is_not_copied(box):
    simulation = Simulation(box)
    simulation.advance_to(0.3)
    simulation.advance_to(0.3)
    for call in (
        lambda: simulation.advance_to(0.2),
        lambda: simulation.advance_to(np.nan),
        lambda: simulation.step(-1),
    ):
        with pytest.raises(eddyline.InputError):
            call()
    with pytest.raises(TypeError, match="resume"):
        copy.copy(simulation)


@pytest.mark.parametrize("scheme", ["rk3", "ab2"])
def test_a_flow_that_blew_up_can_be_written_anew(box, backend, scheme):
    simulation = Simulation(box, set={"time.dt": 0.01, "method.time": scheme}, backend=backend)
    simulation["u"] = 1e4 * np.random.default_rng(1).normal(size=(32, 24))
    with pytest.raises(eddyline.DivergedError, match="step"):
        simulation.advance_to(10)
    simulation["u"], simulation["v"] = np.ones((32, 24)), np.zeros((32, 24))
    simulation.step(20)
    assert np.abs(simulation["u"] - 1).max() < 1e-5


def test_warnings_are_given_once_and_name_the_caller(box):
    with pytest.warns(eddyline.EddylineWarning, match="above the stability limit") as caught:
        Simulation(box, set={"time.cfl": 1.1}).advance_to(0.1)
    assert [warning.filename for warning in caught] == [__file__]

    simulation = Simulation(box, set={"fluid.viscosity": 1e-6, "initial.velocity": ["noise(1)", "noise(2)"]})
    with pytest.warns(eddyline.EddylineWarning, match="does not resolve") as caught:
        for end in (2, 3, 4):
            simulation.advance_to(end)
    # One is of the smallest eddies, and one of the filaments.
    assert sorted("filaments" in str(warning.message) for warning in caught) == [False, True]

    with pytest.warns(eddyline.EddylineWarning) as caught:
        summary = eddyline.run(box, set={"time.cfl": 1.1, "expect": [{"quantity": "kinetic_energy", "min": 1}]})
    assert [warning.filename for warning in caught] == [__file__] * 2
    assert summary["warnings"] == [str(caught[0].message)] and "not what the case expects" in str(caught[1].message)


@pytest.fixture
def ctrl_c():
    """A shell starts its background jobs with SIGINT ignored, and Python and its children keep that."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def interrupt_once(has_started):
    """From another thread, which runs only because the GIL is released."""

    def wait():
        while not has_started():
            time.sleep(0.01)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=wait, daemon=True).start()


def test_ctrl_c_leaves_a_simulation_as_if_it_had_not_been_stopped(backend, ctrl_c):
    stopped, plain = (Simulation("taylor-green", set=ENDLESS, backend=backend) for _ in range(2))
    with pytest.raises(KeyboardInterrupt):
        interrupt_once(lambda: stopped.steps > 0)
        stopped.advance_to(1e6)
    stopped.step(5)
    plain.step(stopped.steps)
    assert np.array_equal(stopped["u"], plain["u"])


def test_ctrl_c_ends_a_run_with_a_checkpoint(ctrl_c):
    with pytest.raises(KeyboardInterrupt):
        interrupt_once(Path("out/history.csv").exists)
        eddyline.run("taylor-green", "out", set=ENDLESS)
    with np.load("out/state.npz") as state:
        steps = int(state["step"])
    shorter = ENDLESS | {"time": {"end": 0.01 * (steps + 5), "dt": 0.01}}
    with pytest.raises(eddyline.InputError, match="out"):
        eddyline.run("taylor-green", "out", set=shorter)
    assert eddyline.run("taylor-green", "out", set=shorter, resume=True)["steps"] == steps + 5


@pytest.mark.skipif(os.name != "posix", reason="Windows has no signal for one process")
def test_ctrl_c_ends_the_command_with_a_checkpoint(program, ctrl_c):
    arguments = ["run", "taylor-green", "--out=out", "--set=time.end=1e6", "--set=define.Re=1e9"]
    with subprocess.Popen([program, *arguments], stderr=subprocess.PIPE, text=True) as child:
        while not Path("out/history.csv").exists() and child.poll() is None:
            time.sleep(0.01)
        child.send_signal(signal.SIGINT)
        assert "Traceback" not in child.communicate()[1]
    assert child.returncode == 130 and Path("out/state.npz").exists()


@pytest.mark.parametrize(
    "size, rank", [("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"), ("SLURM_STEP_NUM_TASKS", "PMIX_RANK")]
)
def test_the_command_has_no_mpi_and_says_so_under_a_launcher(command, monkeypatch, size, rank):
    monkeypatch.setenv(size, "2")
    monkeypatch.setenv(rank, "0")
    assert "--features mpi" in command("run", "taylor-green", status=2).stderr
    monkeypatch.setenv(rank, "1")
    assert command("run", "taylor-green", status=2).stderr == "" and not Path("out").exists()
    command("sweep", "taylor-green", "--vary=define.n=16,32", "--shard=1/2")
    monkeypatch.setenv("EDDYLINE_ALONE", "1")
    command("run", "taylor-green")


def test_a_run_draws_its_bar_in_a_terminal_and_is_silent_if_asked(box, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    eddyline.run(box, quiet=True)
    assert capsys.readouterr() == ("", "")
    eddyline.run(box, force=True)
    shown = capsys.readouterr().err
    assert "0%  t = 0 of 1" in shown and shown.splitlines()[-1].startswith("Finished at t = 1")


def test_a_gpu_without_a_desktop_prints_nothing():
    script = "import eddyline; eddyline.Simulation('taylor-green', backend='gpu').step()"
    bare = {key: value for key, value in os.environ.items() if key not in ("XDG_RUNTIME_DIR", "NODEVICE_SELECT")}
    done = subprocess.run([sys.executable, "-c", script], env=bare, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def energy(backend, reynolds):
    settings = {"define": {"Re": reynolds, "n": 12, "beta": 1}, "body.b.circle": {"centre": [0.5, 0.5], "radius": 0.25}}
    simulation = Simulation("cavity", set=settings, backend=backend)
    simulation.step(30)
    return simulation.quantities()["kinetic_energy"]


def test_two_threads_can_each_run_one(backend):
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(energy, [backend] * 2, (10, 20)))
    assert together == [energy(backend, reynolds) for reynolds in (10, 20)]


@pytest.mark.skipif(sys.platform != "linux", reason="Python forks its workers only on Linux")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_worker_can_run_its_own_but_not_its_parents(box):
    expected, inherited = energy("cpu", 10), Simulation(box, backend="cpu")

    def work():
        with pytest.raises(eddyline.DeviceError, match="another process"):
            inherited.step()
        assert energy("cpu", 10) == expected

    worker = multiprocessing.get_context("fork").Process(target=work, daemon=True)
    worker.start()
    worker.join(120)
    assert worker.exitcode == 0


@pytest.mark.parametrize("backend, count, cells", [("cpu", 1000, 128), ("gpu", 20, 16)])
def test_making_and_dropping_simulations_leaks_neither_memory_nor_threads(backend, count, cells):
    def use(count):
        for _ in range(count):
            simulation = Simulation("taylor-green", set={"define.n": cells}, backend=backend, threads=2)
            simulation.step()
            simulation["u"] = simulation["u"]

    process = psutil.Process()
    use(count // 5)
    memory, threads = process.memory_info().rss, process.num_threads()
    use(count)
    # The last pool's threads may still be on their way out.
    assert process.num_threads() <= threads + 4
    assert process.memory_info().rss < memory + 10e6
