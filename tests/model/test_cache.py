"""Cache keys, and the decorator that derives them from a stage's arguments."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pbhspike
from pbhspike.model.cache import cached, compute_cache_key
from pbhspike.model.disk_store import DiskStore
from pbhspike.parameters.stages import FormationParameters, ModelParameters
from pbhspike.physics.spectra.primordial import CallableSpectrum, TabulatedSpectrum

NESTED_VALUES = st.recursive(
    st.none() | st.text("ab1[", max_size=3) | st.floats(1, 2),
    lambda elements: st.lists(elements, max_size=3),
    max_leaves=6,
)


@given(NESTED_VALUES, NESTED_VALUES)
def test_keys_are_equal_only_for_equal_values(first, second):
    assert (compute_cache_key(first) == compute_cache_key(second)) == (first == second)


def test_keys_follow_the_contents_of_objects():
    def compute_keys(height):
        values = [
            pbhspike.LogNormal(amplitude=height, peak_per_mpc=1e5, width=1),
            TabulatedSpectrum(np.array([1e3, 1e5]), np.array([1e-9, height])),
            CallableSpectrum(lambda k: height / (1 + 1e5 / k)),
            pbhspike.MassFunction.from_table([1e-14, 1e-13], [0.1, height]),
            pbhspike.Model(
                detector={"frequency_hz": [5, 1e3], "asd": [1e-22, height * 1e-22]}
            ).parameters,
        ]
        return [compute_cache_key(value) for value in values]

    keys, perturbed_keys = compute_keys(0.01), compute_keys(0.01 * (1 + 1e-12))
    assert keys == compute_keys(0.01)
    assert len({*keys, *perturbed_keys}) == 10


def test_key_of_parameters_is_the_same_in_another_process():
    options = {"spectrum": "enhanced", "light_mass": "lognormal:median=1e-13,width=1"}
    options["detector"] = "lisa"
    program = (
        "import pbhspike; from pbhspike.model.cache import compute_cache_key;"
        f"print(compute_cache_key(pbhspike.Model(**{options}).parameters))"
    )
    stdout = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert stdout.strip() == compute_cache_key(pbhspike.Model(**options).parameters)


def test_object_with_unknown_contents_has_no_key():
    height = 1.0
    with pytest.raises(TypeError, match="cannot derive a cache key"):
        compute_cache_key(lambda k: height * k)


def test_stage_sees_and_is_keyed_by_only_its_own_options():
    calls = []

    @cached()
    def record_call(store, parameters: FormationParameters, factor=1):
        calls.append(parameters)
        return len(calls)

    store = DiskStore(persist=False)
    assert record_call(store, ModelParameters(snr=10)) == 1
    assert record_call(store, ModelParameters(snr=20), factor=1) == 1
    assert record_call(store, ModelParameters(qcd=False)) == 2
    assert record_call(store, ModelParameters(), 2) == 3
    assert not hasattr(calls[0], "snr")
