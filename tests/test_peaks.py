import numpy as np
import pytest
from scipy.signal import find_peaks

from footfall.core.arrays import percentile
from footfall.core.peaks import maxima, prominences


@pytest.mark.filterwarnings("ignore:some peaks have a prominence of 0")
@pytest.mark.parametrize("seed", range(10))
def test_peaks_and_their_prominences_are_those_of_scipy(seed):
    values = np.random.default_rng(seed).normal(size=30 * seed).cumsum().round()
    peaks, shape = find_peaks(values, prominence=0, wlen=20)
    assert maxima(values).tolist() == peaks.tolist()
    assert prominences(values, peaks, 10).tolist() == shape["prominences"].tolist()


@pytest.mark.parametrize("percent", [0, 25, 33, 50, 100])
def test_a_percentile_is_numpy_s(percent):
    random = np.random.default_rng(0)
    for count in range(1, 30):
        values = random.normal(size=count)
        assert percentile(values, percent) == pytest.approx(np.percentile(values, percent))
    assert np.isnan(percentile(np.append(values, np.nan), percent))
    assert np.isnan(percentile(values[:0], percent))
