import os
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED.is_dir():
        pytest.skip("the real data in ../shared is absent")
    return SHARED / "data"


@pytest.fixture(scope="session", params=["builtin", "cholmod"])
def solver(request):
    # CI sets GMRF_TEST_CHOLMOD, so that a failed install cannot pass as a skip.
    optional = request.param == "cholmod" and not os.environ.get("GMRF_TEST_CHOLMOD")
    if optional and find_spec("sksparse") is None:
        pytest.skip("scikit-sparse is not installed")
    return request.param
