"""Start-up, the terminal and signals."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from gmrf.cli import main
from gmrf.imputation.job import Job
from tests.cli.conftest import save
from tests.imputation.images import clouds, hide, terrain

COMMAND = [sys.executable, "-c", "from gmrf.cli import main; main()"]


def test_help_loads_no_numerical_library():
    code = "import sys, gmrf.cli; print(*{'numpy', 'scipy', 'rasterio'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""


def test_a_fill_compiles_once_and_imports_only_what_it_needs(tmp_path):
    save("small.tif", hide(terrain((1, 30)), np.arange(30) == 7))
    save("large.tif", hide(terrain(), clouds()).astype(np.float32))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def messages(arguments, **more):
        command = [*COMMAND, "fill", *arguments.split()]
        return subprocess.run(
            command, env=environment | more, capture_output=True, check=True
        ).stderr

    first = messages("small.tif first.tif", PYTHONPROFILEIMPORTTIME="1")
    assert first.count(b"compiling") == 1
    assert b"rasterio" in first.split()
    unused = {b"pandas", b"matplotlib", b"netCDF4", b"gmrf.io.saved", b"numpy.f2py.f2py2e"}
    assert not unused & set(first.split())
    assert messages("large.tif second.tif --samples 1") == b""


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal and signals")
def test_a_terminal_shows_a_bar_and_an_interrupt_leaves_nothing():
    import termios

    save("in.tif", hide(terrain((300, 300)), clouds((300, 300), share=0.5)))
    reader, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    process = subprocess.Popen(
        [*COMMAND, "fill", "in.tif", "out.tif", "--sd", "sd.tif"],
        stderr=terminal,
        # A test run in the background would otherwise pass on its ignoring of a signal.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)
    shown = b""
    while shown.count(b"% |") < 2:
        shown += os.read(reader, 4096)
    process.send_signal(signal.SIGINT)
    assert process.wait(timeout=120) == 130
    assert b"Interrupted." in os.read(reader, 65536)
    os.close(reader)
    assert [path.name for path in Path().iterdir()] == ["in.tif"]


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_being_terminated_is_an_interrupt(name, monkeypatch):
    def run(*_):
        assert signal.getsignal(stop) != signal.SIG_DFL  # which would end the tests
        signal.raise_signal(stop)

    stop = getattr(signal, name)
    monkeypatch.setattr(Job, "run", run)
    save("in.tif", hide(terrain(), clouds()))
    before = signal.signal(stop, signal.SIG_DFL)
    result = CliRunner().invoke(main, "fill in.tif out.tif --sd sd.tif")
    signal.signal(stop, before)
    assert (result.exit_code, result.stderr.strip()) == (130, "Interrupted.")
    assert [path.name for path in Path().iterdir()] == ["in.tif"]
