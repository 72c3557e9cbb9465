import numpy as np
import pandas as pd
import pytest

import jdplace


def test_samples_have_the_asked_lengths_and_longer_orders_gain_more():
    frame = jdplace.generate(5000, skus=500, single_share=0.4)
    options = {"capacities": [60], "rates": [0.3, 1.5], "samples": 3, "effort": 0}
    result = jdplace.sensitivity(frame, jobs=1, **options)
    lengths = np.unique(frame.groupby("order_id").sku.nunique())
    for row in result.sensitivity.itertuples():
        assert row.mean_order_length == pytest.approx(
            np.average(lengths, weights=np.exp(-row.length_rate * lengths)), rel=0.03
        )
    assert result.sensitivity.mean_gain[0] > result.sensitivity.mean_gain[1] > 0
    shuffled = jdplace.sensitivity(frame.sample(frac=1, random_state=0), jobs=2, **options)
    pd.testing.assert_frame_equal(result.samples, shuffled.samples, check_exact=True)
