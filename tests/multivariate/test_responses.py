import numpy as np
import pandas as pd
import pytest

import gmrf
from gmrf.covariance.sites import Sites
from gmrf.multivariate.responses import Responses, require_independent

VALUES = np.random.default_rng(0).normal(size=(12, 3))
TABLE = pd.DataFrame(VALUES, index=list("abcdefghijkl"), columns=["Cd", "Ni", "Zn"])


@pytest.mark.parametrize("Y", [TABLE, dict(TABLE.items())])
def test_tables_keep_their_labels(Y):
    responses = Responses.read(Y, (12,))
    assert responses.names == ("Cd", "Ni", "Zn")
    pd.testing.assert_frame_equal(responses.labels.attach(responses.values), TABLE)
    assert list(responses.labels_at(Sites.of(TABLE[3:5])).attach(np.zeros(6)).index) == ["d", "e"]


def test_a_dataset_on_a_grid_comes_back_with_its_variables_last():
    xarray = pytest.importorskip("xarray")
    layers = {name: (("y", "x"), TABLE[name].to_numpy().reshape(3, 4)) for name in TABLE}
    responses = Responses.read(xarray.Dataset(layers), (3, 4))
    assert responses.names == ("Cd", "Ni", "Zn")
    np.testing.assert_array_equal(responses.values, VALUES)
    assert responses.labels.attach(responses.values).dims == ("y", "x", "variable")


@pytest.mark.parametrize(
    ("Y", "message"),
    [
        (TABLE.assign(Ni=2.0), "Ni is constant"),
        (TABLE.assign(Ni=np.nan), "Ni is never observed"),
        (TABLE.assign(Ni=np.inf), "Ni has infinite"),
        (TABLE.assign(Ni="low"), "Ni must be an array of real numbers"),
        (TABLE.assign(Zn=1e6 - 3 * TABLE.Cd), "Zn is collinear with Cd:"),
        (TABLE.assign(Zn=TABLE.Ni + TABLE.Cd), "Zn is collinear with Cd, Ni"),
        (TABLE.assign(Zn=2 * TABLE.Cd, Ni=TABLE.Ni[:3]), "Zn is collinear with Cd:"),
        (TABLE.set_axis(["a", "b", "a"], axis=1), "two variables named a"),
        (VALUES.T, "one more axis at the end"),
    ],
)
def test_bad_variables_are_named(Y, message):
    def check():
        responses = Responses.read(Y, (12,))
        responses.require_variation()
        require_independent(responses.names, responses.values)

    with pytest.raises(gmrf.InputError, match=message):
        check()
