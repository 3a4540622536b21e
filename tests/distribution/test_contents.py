"""What the wheel and the sdist hold. `make check-package` also installs and runs them."""

import re
import tarfile
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.sdist import SdistBuilder
from hatchling.builders.wheel import WheelBuilder

import gmrf

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = {
    path.relative_to(ROOT).as_posix()
    for pattern in ("**/*.py", "py.typed", "datasets/data/*")
    for path in (ROOT / "gmrf").glob(pattern)
}
METADATA = f"gmrf-{gmrf.__version__}.dist-info"


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("wheel"))
    (path,) = WheelBuilder(str(ROOT)).build(directory=folder, versions=["standard"])
    with zipfile.ZipFile(path) as archive:
        yield archive


def test_the_wheel_holds_the_package_with_its_types_and_data(wheel):
    assert wheel.filename.endswith("-py3-none-any.whl")
    assert {name for name in wheel.namelist() if not name.startswith(METADATA)} == PACKAGE
    assert {"gmrf/py.typed", "gmrf/datasets/data/L7_ETMs.tif"} <= PACKAGE


def test_the_wheel_has_the_command_and_the_licences(wheel):
    assert b"gmrf = gmrf.cli:main" in wheel.read(f"{METADATA}/entry_points.txt")
    licences = {Path(name).name for name in wheel.namelist() if "/licenses/" in name}
    assert licences == {"LICENSE", "NOTICE.md", "APACHE-2.0.txt"}


def test_the_notice_credits_every_shipped_data_file(wheel):
    notice = wheel.read("gmrf/datasets/data/NOTICE.md").decode()
    data = {Path(name).name for name in PACKAGE if "/data/" in name} - {"NOTICE.md"}
    assert data <= set(re.findall(r"`(.+?)`", notice))


def test_the_sdist_holds_the_sources_and_no_leftovers(tmp_path):
    (path,) = SdistBuilder(str(ROOT)).build(directory=str(tmp_path))
    with tarfile.open(path) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    assert PACKAGE | {"LICENSE", "README.md", "Makefile", "mkdocs.yml", "docs/fill.md"} <= names
    leftovers = re.compile(r"__pycache__|\.nb[ic]$|(^|/)\.(?!gitignore)|^(site|dist)/|gmrf-demo")
    assert not list(filter(leftovers.search, names))
