import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from texdebye.models.numerics.grouping import equal_keys


@given(st.lists(st.integers(-5, 5) | st.integers(-(2**63), 2**63 - 1), max_size=60))
def test_groups_come_in_the_order_of_their_first_keys(keys):
    firsts, groups = equal_keys(np.array(keys, np.int64))
    distinct = list(dict.fromkeys(keys))
    assert firsts.tolist() == [keys.index(key) for key in distinct]
    assert groups.tolist() == [distinct.index(key) for key in keys]
