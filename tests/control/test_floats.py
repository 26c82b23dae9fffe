import numpy as np
from pytest import approx

from edgectl.control.floats import differences, quantile


def test_quantiles_and_differences_are_numpys():
    random = np.random.default_rng(0)
    for count in range(1, 30):
        values = random.normal(size=count).round(1)
        for share in (0, 0.3, 0.5, 0.75, 1):
            assert quantile(values, share) == approx(np.quantile(values, share))
        assert differences(values[None]).tolist() == np.diff(values[None]).tolist()
