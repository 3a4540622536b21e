"""Files that earlier releases wrote still open, and the format cannot change unnoticed."""

import json
import pkgutil
import re
import zipfile
from importlib import import_module
from inspect import isabstract
from pathlib import Path

import numpy as np
import pytest

import gmrf
from gmrf.covariance.kernel import Kernel
from gmrf.inference.estimate import Estimate
from gmrf.io import saved
from gmrf.io.saved.record import Field, Group
from gmrf.io.saved.schema import RECORDS, VERSION
from gmrf.lattice.models.base import LatticeModel
from tests.io.saved.cases import CASES, fitted, numbers
from tests.io.saved.keep import KEPT

FORMAT_PAGE = Path(__file__).parents[3] / "docs" / "saved-format.md"
HOW_TO_CHANGE = """What a saved fit stores has changed, and users hold files in the old form.
If a class or attribute was only renamed, keep the stored names and change the record's sources.
A new type needs only its row in docs/saved-format.md, and a kept file.
Otherwise append an upgrade to UPGRADES in gmrf/io/saved/schema.py, put this listing into
docs/saved-format.md, and add kept files with `python -m tests.io.saved.keep`:

"""


@pytest.mark.parametrize("path", sorted(KEPT.glob("v*.gmrf")), ids=lambda path: path.stem)
def test_a_kept_file_gives_the_numbers_of_its_release(path):
    fit, expected = gmrf.load(path), json.loads(path.with_suffix(".json").read_text())
    found = numbers(fit)
    assert expected.keys() <= found.keys()
    for key, values in expected.items():
        np.testing.assert_allclose(np.ravel(found[key]), values, 1e-6, 1e-8, err_msg=key)
    assert fit.summary()


def test_every_case_and_every_record_is_in_a_kept_file():
    assert {f"v{VERSION}-{name}" for name in CASES} <= {path.stem for path in KEPT.iterdir()}
    tags = set()
    for path in KEPT.glob("*.gmrf"):
        with zipfile.ZipFile(path) as archive:
            tags |= set(re.findall('"type":"(.*?)"', archive.read("fit.json").decode()))
    assert not RECORDS.keys() - tags, "add a case to cases.py, then: python -m tests.io.saved.keep"
    assert sum(path.stat().st_size for path in KEPT.iterdir()) < 300_000 * VERSION


def test_every_kind_of_fit_model_and_kernel_has_a_record():
    def descendants(kind):
        return {each for child in kind.__subclasses__() for each in {child, *descendants(child)}}

    for name in ("lattice", "covariance", "multivariate", "imputation"):
        package = import_module(f"gmrf.{name}")
        for module in pkgutil.walk_packages(package.__path__, f"gmrf.{name}."):
            import_module(module.name)
    kinds = {kind for base in (Estimate, Kernel, LatticeModel) for kind in descendants(base)}
    kinds |= {getattr(gmrf, name) for name in gmrf.__all__ if name.endswith("Fit")}
    ours = {kind for kind in kinds if kind.__module__.startswith("gmrf") and not isabstract(kind)}
    assert not ours - {record.kind for record in RECORDS.values()}


def listing():
    def spelled(fields):
        types = {name: Field.of(name, field).type for name, field in fields.items()}
        return "; ".join(
            f"{name}: " + (f"{{{spelled(each.fields)}}}" if isinstance(each, Group) else each)
            for name, each in types.items()
        )

    for_markdown = str.maketrans({"|": "or", "[": "(", "]": ")"})
    rows = [
        f"| `{tag}` | {spelled(record.fields).translate(for_markdown)} |"
        for tag, record in RECORDS.items()
    ]
    return "\n".join([f"| Type, in version {VERSION} | Fields |", "|---|---|", *rows]) + "\n"


def test_the_schema_is_the_documented_one():
    page = FORMAT_PAGE.read_text(encoding="utf-8")
    assert page[page.index("| Type, in version") :] == listing(), HOW_TO_CHANGE + listing()


def test_an_upgrade_is_applied_to_older_files_only(tmp_path, monkeypatch):
    def upgrade(tree, arrays):
        tree["fit"]["notes"] = ["upgraded"]

    gmrf.save(fitted("car"), tmp_path / "old.gmrf")
    monkeypatch.setattr(saved, "UPGRADES", [*saved.UPGRADES, upgrade])
    monkeypatch.setattr(saved, "VERSION", VERSION + 1)
    gmrf.save(fitted("car"), tmp_path / "new.gmrf")
    assert gmrf.load(tmp_path / "old.gmrf").notes == ("upgraded",)
    assert gmrf.load(tmp_path / "new.gmrf").notes == fitted("car").notes
