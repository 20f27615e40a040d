import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Keep the tests out of the developer's own Prefect server, webhook and cache. Prefect reads these on import."""
    for name in [name for name in os.environ if name.startswith("PREFECT_") or name == "NOWFLOW_WEBHOOK"]:
        del os.environ[name]
    home = os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="prefect-of-tests-")
    config.add_cleanup(lambda: shutil.rmtree(home, ignore_errors=True))
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", "")


@pytest.fixture(scope="session")
def reference_dir():
    """The folder of real files (`data/`) and peers' results (`reference/`), which the project does not ship."""
    folder = os.environ.get("NOWFLOW_REFERENCE_DIR")
    if not folder:
        pytest.skip("NOWFLOW_REFERENCE_DIR is not set, so the real files are not at hand")
    return Path(folder)
