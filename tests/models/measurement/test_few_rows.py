import numpy as np
import pytest

from texdebye.models.measurement.broadening import _by_few_rows


@pytest.mark.parametrize("rank", [1, 20, 150])
def test_many_rows_are_blurred_as_mixtures_of_few(rank):
    random, sizes = np.random.default_rng(0), []
    rows = random.normal(size=(200, rank)) @ random.normal(size=(rank, 300))

    def operator(curves):
        sizes.append(len(curves))
        return np.cumsum(curves, axis=1)

    assert _by_few_rows(operator, rows) == pytest.approx(np.cumsum(rows, axis=1), abs=1e-6)
    assert sizes == [rank]
