import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hdflogit.formats.distinct import casefolded, folded, on_distinct

VALUES = {
    "str": st.sampled_from(["Maß", "MASS", " a", "", "1.0", None]),
    "float64": st.sampled_from([1.0, 2.5, 1e20, None]),
    "float32": st.sampled_from([10.8, 2.0, None]),
    "Int64": st.sampled_from([1, 2**60 + 1, None]),
    "bool": st.booleans(),
    "object": st.sampled_from([1, True, 1.0, "1", None]),
}


@pytest.mark.parametrize("dtype", VALUES)
@settings(max_examples=30, deadline=None, derandomize=True)
@given(data=st.data())
def test_converting_the_distinct_values_equals_converting_every_row(dtype, data):
    rows = data.draw(st.lists(VALUES[dtype], max_size=8))
    values = pd.Series(rows, range(len(rows) + 1, 1, -1), dtype=dtype, name="brand")
    text = on_distinct(values, lambda own: own.astype(str))
    pd.testing.assert_series_equal(text, values.astype(str))
    pd.testing.assert_series_equal(casefolded(text), text.str.casefold())
    pd.testing.assert_series_equal(folded(text), text.str.strip().str.casefold())
