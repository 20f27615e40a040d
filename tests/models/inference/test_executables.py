import os
import subprocess
import sys
from types import SimpleNamespace

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest

from nowflow.models.inference import executables, program
from nowflow.models.inference.definition import observe
from nowflow.models.inference.laplace import fit_laplace

PRIOR_SD, SHAPE = 1.0, np.ones(3)


def level_model(_, values):
    level = numpyro.sample("level", dist.Normal(0.0, PRIOR_SD))
    observe(dist.Normal, level * SHAPE, 1.0, values=values, mask=np.ones(3, bool))


@pytest.fixture
def fit_in_a_new_process(tmp_path, monkeypatch):
    monkeypatch.setattr(executables, "_folder", lambda: tmp_path)

    def fit():
        monkeypatch.setattr(program, "_MADE", {})
        return fit_laplace(program.Program(level_model, None, [np.ones(3)]))[0].latents.item()

    return fit


def test_a_later_process_neither_derives_nor_compiles(fit_in_a_new_process, monkeypatch):
    first = fit_in_a_new_process()
    monkeypatch.setattr(executables, "jax", SimpleNamespace(devices=jax.devices))
    assert fit_in_a_new_process() == first == pytest.approx(3 / 4)


@pytest.mark.parametrize(("name", "value", "level"), [("PRIOR_SD", 2.0, 12 / 13), ("SHAPE", np.full(3, 2.0), 6 / 13)])
def test_an_edited_constant_is_followed(fit_in_a_new_process, monkeypatch, name, value, level):
    fit_in_a_new_process()
    monkeypatch.setattr(sys.modules[__name__], name, value)
    assert fit_in_a_new_process() == pytest.approx(level)


def test_a_damaged_file_is_made_again(fit_in_a_new_process, tmp_path):
    first = fit_in_a_new_process()
    for file in tmp_path.iterdir():
        file.write_bytes(file.read_bytes()[:100])
    assert fit_in_a_new_process() == first == fit_in_a_new_process()
    assert min(file.stat().st_size for file in tmp_path.iterdir()) > 100


@pytest.mark.parametrize("is_own", [False, True])
def test_they_are_kept_until_they_are_old_and_beside_a_users_own_cache(tmp_path, monkeypatch, is_own):
    options = {"jax_compilation_cache_dir": str(tmp_path) if is_own else None}
    assert options.keys() <= jax.config.values.keys()
    monkeypatch.setattr(executables, "jax", SimpleNamespace(config=SimpleNamespace(values=options)))
    monkeypatch.setattr(executables, "user_cache_path", lambda *_, **__: tmp_path)
    (folder := tmp_path / ("nowflow" if is_own else "jax")).mkdir()
    for name in ("new", "old"):
        (folder / name).touch()
    os.utime(folder / "old", (0, 0))

    assert [entry.name for entry in executables._folder.__wrapped__().iterdir()] == ["new"]


def test_what_jaxs_own_cache_holds_is_not_kept_in_a_broken_state(tmp_path):
    script = """
import jax, numpy as np
from nowflow.models.inference.executables import executable
for identity in ("first", "second", "second"):
    print(executable(identity, lambda x: 3 * x + 1, np.ones(2))(np.ones(2)))
"""
    cache = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=os.environ | cache, text=True)
    assert printed.splitlines() == ["[4. 4.]"] * 3
