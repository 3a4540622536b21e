"""No file makes `gmrf.load` fail in any way but an `InputError` that says why."""

import hashlib
import io
import json
import pickle
import zipfile
from functools import reduce
from operator import getitem

import numpy as np
import pytest

import gmrf
from tests.io.saved.cases import CASES, numbers
from tests.io.saved.keep import KEPT
from tests.io.saved.test_round_trip import assert_same

WHOLE = KEPT / "v1-car.gmrf"


@pytest.fixture
def load(tmp_path):
    def from_bytes(content):
        (tmp_path / "fit.gmrf").write_bytes(content)
        return gmrf.load(tmp_path / "fit.gmrf")

    return from_bytes


def members(path=WHOLE):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(parts, method=zipfile.ZIP_STORED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def with_header(parts, **changes):
    return parts | {"header.json": json.dumps(json.loads(parts["header.json"]) | changes)}


def sealed(parts):
    """With a checksum that matches, by the recipe of the manual."""
    names = sorted(parts.keys() - {"header.json"})
    lines = "".join(f"{hashlib.sha256(parts[name]).hexdigest()}  {name}\n" for name in names)
    return zipped(with_header(parts, sha256=hashlib.sha256(lines.encode()).hexdigest()))


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def edited(old, new):
    parts = members()
    assert old in parts["fit.json"]
    return sealed(parts | {"fit.json": parts["fit.json"].replace(old, new)})


def huge_array():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    return sealed(members() | {"arrays/0.npy": buffer.getvalue()})


def huge_member():
    content = bytearray(zipped(members()))
    size = content.rindex(b"PK\x01\x02") + 24
    content[size : size + 4] = b"\xfe\xff\xff\xff"
    return content


def test_a_file_made_by_the_manual_opens(load):
    assert_same(load(sealed(members())), gmrf.load(WHOLE))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"", "is damaged: it is empty"),
        (lambda: b"x,y\n1,2\n", "is not a saved fit"),
        (lambda: pickle.dumps(gmrf.load(WHOLE)), "is a pickle"),
        (lambda: zipped({"a.npy": npy(1)}), "is not a saved fit"),
        (lambda: zipped({"header.json": "[]"}), "is not a saved fit"),
        (lambda: zipped(with_header(members(), version=99)), "version 99.*newer.*upgrade gmrf"),
        (lambda: zipped(with_header(members(), version="1")), "does not state its version"),
        (lambda: zipped(members() | {"arrays/0.npy": npy([1.0])}), "has changed since"),
        (lambda: zipped(members(), zipfile.ZIP_LZMA), "another method"),
        (huge_member, "claims to hold more"),
        (huge_array, "not the plain array"),
        (lambda: sealed(members() | {"arrays/0.npy": npy([print])}), "not the plain array"),
        (lambda: sealed(members() | {"fit.json": b"[" * 10**5}), "not JSON"),
        (lambda: edited(b"[6,7]", b"[" * 99 + b"]" * 99), "nested too deeply"),
        (lambda: edited(b"lattice/car", b"os.system"), "unknown type"),
        (lambda: edited(b"[6,7]", b"[6000000,7000000]"), "nodes disagree"),
        (lambda: edited(b'"reml":true', b'"reml":"yes"'), "reml of fit/lattice has the wrong type"),
    ],
)
def test_the_cause_is_named(content, message, load):
    with pytest.raises(gmrf.InputError, match=f"fit.gmrf .*{message}"):
        load(content())


def test_a_file_that_is_cut_short_or_lacks_a_member_is_refused(load):
    whole, parts = WHOLE.read_bytes(), members()
    lacking = [zipped({k: v for k, v in parts.items() if k != name}) for name in parts]
    for content in [whole[:end] for end in range(1, len(whole), 23)] + lacking:
        with pytest.raises(gmrf.InputError, match="is damaged"):
            load(content)


def test_a_changed_byte_is_refused_or_harmless(load):
    whole, fit, rng = WHOLE.read_bytes(), gmrf.load(WHOLE), np.random.default_rng(0)
    for place in rng.choice(len(whole), 400, replace=False):
        content = bytearray(whole)
        content[place] ^= rng.integers(1, 256)
        try:
            loaded = load(content)
        except gmrf.InputError:
            continue
        assert_same(fit, loaded)  # such as a date in the zip's directory


def misshapen(array):
    return [array[:-1], array[..., :-1], array[None], array.astype(str), array.astype(np.float32)]


@pytest.mark.parametrize("name", CASES)
def test_a_wrong_array_under_a_right_checksum_is_refused_or_harmless(name, load):
    parts, rng = members(KEPT / f"v1-{name}.gmrf"), np.random.default_rng(0)
    for member in (each for each in parts if each.endswith(".npy")):
        wrong = misshapen(np.atleast_1d(np.load(io.BytesIO(parts[member]))))[rng.integers(5)]
        try:
            loaded = load(sealed(parts | {member: npy(wrong)}))
        except gmrf.InputError:
            continue
        assert loaded.summary()  # such as a shorter trace
        assert numbers(loaded)


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("image", "params map kappa"),
        ("car", "optimum state scale"),
        ("car", "optimum coef"),
        ("field", "optimum values"),
        ("field", "optimum coef"),
        ("coregionalization", "state sills"),
        ("separable-lattice", "mixture unmixing"),
        ("laplace", "parameters loadings"),
    ],
)
def test_stated_and_working_estimates_must_agree(name, place, load):
    parts = members(KEPT / f"v1-{name}.gmrf")
    tree, (*keys, last) = json.loads(parts["fit.json"]), place.split()
    node = reduce(getitem, keys, tree["fit"])
    if isinstance(node[last], dict):
        member = node[last]["array"]
        parts[member] = npy(np.load(io.BytesIO(parts[member])) + 0.1)
    else:
        node[last] *= 1.1
    with pytest.raises(gmrf.InputError, match="stated and the working values"):
        load(sealed(parts | {"fit.json": json.dumps(tree).encode()}))


def test_a_count_that_would_take_for_ever_is_refused(load):
    parts = members(KEPT / "v1-mcem.gmrf")
    tree = parts["fit.json"].replace(b'"factors":0', b'"factors":1000000000')
    with pytest.raises(gmrf.InputError, match="factors disagree"):
        load(sealed(parts | {"fit.json": tree}))
