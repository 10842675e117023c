import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from overchoice.estimation.blas import serial_blas


@pytest.mark.skipif(
    "openblas" not in np.show_config("dicts")["Build Dependencies"]["blas"]["name"],
    reason="NumPy has another BLAS",
)
def test_a_fit_holds_openblas_to_one_thread():
    with threadpool_limits(2), serial_blas():
        assert {
            pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"
        } == {1}
        assert any("numpy" in pool["filepath"] for pool in threadpool_info())
