from hypothesis import given
from hypothesis import strategies as st

from pbhspike.physics.flags import FLAG_DESCRIPTIONS, Flags

FLAG_NAMES = st.lists(st.sampled_from(list(FLAG_DESCRIPTIONS)), max_size=8)


@given(FLAG_NAMES, FLAG_NAMES)
def test_flags_behave_as_sets_with_a_fixed_order(first, second):
    """A name may repeat, as it does when the flags of several rows are concatenated."""
    expected = [name for name in FLAG_DESCRIPTIONS if name in first + second]
    concatenated = Flags.from_strings(";".join(first + second))
    union = Flags.from_strings(";".join(first)) | Flags.from_strings(";".join(second))
    assert concatenated.names == union.names == expected
    cells = expected or ["ok"]
    assert concatenated.row == {"flag": cells[0], "flags": ";".join(cells)}


def test_each_array_element_has_separate_flags():
    flags = Flags.from_conditions(unstable=[True, False, True], excluded=[True, False, False])
    assert flags.joined.tolist() == ["excluded;unstable", "ok", "unstable"]
    assert flags.first.tolist() == ["excluded", "ok", "unstable"]
    cleared = flags.clear_where([True, False, False])
    assert cleared.has_any("excluded", "unstable").tolist() == [False, False, True]
