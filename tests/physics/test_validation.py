import pytest

from pbhspike import InputError, LogNormal


def test_empty_array_is_rejected_by_name():
    with pytest.raises(InputError, match="width is an empty array"):
        LogNormal(amplitude=0.01, peak_per_mpc=1e5, width=[])
