import os
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import pytest

from nowflow.models import fatality_risk, nowcast, simulate_line_list
from nowflow.models.inference import runtime
from nowflow.schemas.errors import InputError


@pytest.fixture
def config(tmp_path, monkeypatch):
    """JAX's own options hold for the whole process, so the test gets a copy."""
    options = {"jax_compilation_cache_dir": None}
    monkeypatch.setattr(runtime, "user_cache_path", lambda *_, **__: tmp_path)
    return SimpleNamespace(values=options, update=options.__setitem__)


def test_compiled_models_are_kept_until_they_are_old(config, tmp_path):
    (tmp_path / "jax").mkdir()
    for name in ("new", "old"):
        (tmp_path / "jax" / name).touch()
    os.utime(tmp_path / "jax" / "old", (0, 0))

    runtime.keep_compiled_models(config)

    assert [entry.name for entry in Path(config.values["jax_compilation_cache_dir"]).iterdir()] == ["new"]
    assert config.values.keys() <= jax.config.values.keys()


def test_a_users_own_cache_is_left_alone(config):
    config.values["jax_compilation_cache_dir"] = "mine"
    runtime.keep_compiled_models(config)
    assert config.values["jax_compilation_cache_dir"] == "mine"


@pytest.mark.parametrize("error", [RuntimeError("jaxlib was built using AVX."), ImportError("DLL load failed.")])
def test_where_jax_cannot_load_the_message_gives_the_cause_and_a_remedy_that_works(tmp_path, monkeypatch, error):
    (tmp_path / "jax.py").write_text(f"raise {error!r}")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "jax")
    runtime.load_jax.cache_clear()
    simulation = simulate_line_list(regions=2, cases=500)

    for estimate, table in ((nowcast, simulation.counts()), (fatality_risk, simulation.cases)):
        with pytest.raises(InputError, match=f"{error} .*Visual C\\+\\+ Redistributable.*chain_ladder"):
            estimate(table)
    assert len(nowcast(simulation.counts(), model="chain_ladder").summary)
