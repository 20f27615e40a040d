import inspect

import numpyro
import pytest

from nowflow.flows import weekly_flow
from nowflow.models.inference import program

pytestmark = [pytest.mark.services, pytest.mark.usefixtures("prefect_server")]


def test_a_default_run_executes_both_numpyro_models(states, monkeypatch):
    callers = set()

    def watched(*arguments, sample=numpyro.sample, **options):
        callers.update(frame.function for frame in inspect.stack(0)[:5])
        return sample(*arguments, **options)

    monkeypatch.setattr(numpyro, "sample", watched)
    monkeypatch.setattr(program, "_MADE", {})  # as in a new process

    weekly_flow(states("out"))

    assert {"hazard_model", "fatality_model"} <= callers
