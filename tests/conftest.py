import os
import shutil
import tempfile
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

# Keep the tests out of the developer's own Prefect server, webhook and cache. Prefect and JAX read these on import,
# which another conftest can cause before any hook runs.
SCRATCH = Path(tempfile.mkdtemp(prefix="tests-of-nowflow-"))
for name in [name for name in os.environ if name.startswith("PREFECT_") or name == "NOWFLOW_WEBHOOK"]:
    del os.environ[name]
os.environ["PREFECT_HOME"] = str(SCRATCH / "prefect")
os.environ["NOWFLOW_HOME"] = str(SCRATCH / "home")
# Every process of one test run inherits this, so each model is compiled once.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(SCRATCH / "jax"))


def pytest_configure():
    """Some tests import JAX before the models, which choose its C++ runtime on Windows."""
    if os.name == "nt":
        import_module("nowflow.models")


def pytest_unconfigure():
    shutil.rmtree(SCRATCH, ignore_errors=True)


@pytest.fixture(scope="session")
def reference_dir():
    """The folder of real files (`data/`) and peers' results (`reference/`), which the project does not ship."""
    folder = os.environ.get("NOWFLOW_REFERENCE_DIR")
    if not folder:
        pytest.skip("NOWFLOW_REFERENCE_DIR is not set, so the real files are not at hand")
    return Path(folder)
