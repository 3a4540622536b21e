"""Install the last commit in each way that users do, outside the checkout, and run `gmrf demo`.

Usage: python check_installs.py PYTHON...

Each interpreter gets one new environment. Its dependencies must all come as wheels.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[2]
# Root writes anywhere, unless it gives up its capabilities.
AS_USER = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []
PROGRAM = """\
import gmrf
reveal_type(gmrf.CAR(gmrf.Grid((3, 3))).fit([[1.0]]).loglik)
gmrf.Grid((3, 3), boundary=1)
"""


def run(*command, check=True, **options):
    options.setdefault("env", {k: v for k, v in os.environ.items() if k != "PYTHONPATH"})
    done = subprocess.run(command, capture_output=True, text=True, **options)
    if check and done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done


@contextmanager
def read_only(folder: Path) -> Iterator[None]:
    run("chmod", "-R", "a-w", folder)
    try:
        assert run(*AS_USER, "touch", folder / "probe", check=False).returncode, "still writable"
        yield
    finally:
        run("chmod", "-R", "u+w", folder)


def demo(environment: Path, home: Path) -> bool:
    """Check the demo's result, and tell whether it had to compile."""
    home.mkdir(exist_ok=True)
    with TemporaryDirectory() as folder:
        command = [*AS_USER, environment / "bin/gmrf", "demo", "--json"]
        done = run(*command, cwd=folder, env={"HOME": str(home), "PATH": os.defpath})
        assert Path(folder, "gmrf-demo.png").stat().st_size > 10_000
    scores = json.loads(done.stdout)
    assert scores["gmrf"]["rmse"] < scores["gdal"]["rmse"]
    return "compiling" in done.stderr


def check_types(environment: Path, folder: Path) -> None:
    (folder / "program.py").write_text(PROGRAM, encoding="utf-8")
    python = f"--python-executable={environment}/bin/python"
    found = run(sys.executable, "-m", "mypy", python, "program.py", cwd=folder, check=False).stdout
    assert 'float"' in found, found
    assert 'Argument "boundary" to "Grid" has incompatible type' in found, found
    assert "Found 1 error" in found, found


def check(python: str, wheel: Path, sdist: Path, folder: Path) -> Iterator[str]:
    environment, home = folder / "environment", folder / "home"
    run(python, "-m", "venv", environment)
    install = [environment / "bin/python", "-m", "pip", "install"]

    run(*install, "--only-binary=:all:", wheel)
    with read_only(environment):
        assert demo(environment, home)
        assert any(home.rglob("*.nbi")), "no kernel was cached in the user's home"
        assert not demo(environment, home), "the second run compiled again"
    yield "the wheel runs from a read-only folder, and caches its kernels in the user's home"

    check_types(environment, folder)
    yield "mypy sees the types"

    run(*install, "--force-reinstall", "--no-deps", sdist)
    (locked := folder / "locked").mkdir()
    with read_only(environment), read_only(locked):
        demo(environment, locked)
    yield "the sdist runs from a read-only folder, without a writable home"

    run(*install, "--force-reinstall", "--no-deps", f"git+{ROOT.as_uri()}")
    demo(environment, home)
    assert any(environment.rglob("*.nbi")), "no kernel was cached beside the package"
    yield "the git URL runs, and caches its kernels beside the package"


def main(pythons: list[str]) -> None:
    with TemporaryDirectory() as built:
        run("git", "clone", ROOT, built)
        run(sys.executable, "-m", "hatchling", "build", cwd=built)
        wheel, sdist = (next(Path(built, "dist").glob(name)) for name in ("*.whl", "*.tar.gz"))
        for python in pythons:
            version = run(python, "--version").stdout.strip()
            with TemporaryDirectory() as folder:
                for passed in check(python, wheel, sdist, Path(folder)):
                    print(f"{version}: {passed}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or [sys.executable])
