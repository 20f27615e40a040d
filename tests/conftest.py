import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_dir():
    """The folder of real files (`data/`) and peers' results (`reference/`), which the project does not ship."""
    folder = os.environ.get("NOWFLOW_REFERENCE_DIR")
    if not folder:
        pytest.skip("NOWFLOW_REFERENCE_DIR is not set, so the real files are not at hand")
    return Path(folder)
