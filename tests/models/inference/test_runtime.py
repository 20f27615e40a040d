import sys

import pytest

from nowflow.models import fatality_risk, nowcast, simulate_line_list
from nowflow.models.inference import runtime
from nowflow.schemas.errors import InputError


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
