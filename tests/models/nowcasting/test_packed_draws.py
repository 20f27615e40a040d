import numpy as np
import pytest

from nowflow.models.nowcasting.packed_draws import PackedDraws, packed


@pytest.mark.parametrize("extreme", [0, 255, 256, -1, -129, 2**32, -(2**40)])
def test_every_count_comes_back_as_it_was(extreme):
    counts = np.array([[0, 3, 128], [extreme, 1, 2]])
    draws = PackedDraws([packed(counts), packed(counts.T)], slice(1, None))
    assert [one.tolist() for one in draws] == [counts[1:].tolist(), counts.T[1:].tolist()]
    assert draws.of([1])[0].tolist() == counts.T[1:].tolist()


def test_a_village_s_draws_take_under_half_a_byte_each():
    counts = np.random.default_rng(0).poisson(0.02, (16, 1000))
    assert len(packed(counts).content) < counts.size / 2
