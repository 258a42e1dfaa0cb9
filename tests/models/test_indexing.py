import jax
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from hdflogit.models.indexing import Selection


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.permutations([-1, -1, -1, 0, 1, 2, 3, 4]))
def test_a_selection_and_its_gradient_are_products_with_a_matrix_of_zeros_and_ones(places):
    places = np.array(places[:6])
    matrix = (places[:, None] == np.arange(5)).astype(float)
    array, weights = np.arange(10.0).reshape(2, 5) + 1, np.arange(12.0).reshape(2, 6) + 1
    value, back = jax.vjp(lambda own: Selection.among(5, places).of(own, axis=1), array)
    np.testing.assert_array_equal(value, array @ matrix.T)
    np.testing.assert_array_equal(back(weights)[0], weights @ matrix)
