import json

import pytest


@pytest.fixture(scope="session")
def reference(shared_data):
    """Results of R's nlme and gstat, by the name of the case."""
    return json.loads((shared_data.parent / "reference" / "reference.json").read_text())["cases"]
