"""Every form of the probabilities and their sums, against a plain loop over the occasions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax

from hdflogit.design.packing import Choices
from hdflogit.native.library import usable_instruction_sets
from hdflogit.prediction import blocks, counts, native, sums
from hdflogit.prediction.blocks import Block

FORMS = ["numpy", *usable_instruction_sets()]


def use(form, patch):
    for module in (blocks, counts, native):
        patch.setattr(module, "usable_instruction_sets", lambda: (form,) * (form != "numpy"))


def random_block(rng, occasions, brands, covariates, intercepts, draws):
    available = rng.random((occasions, brands)) < 0.7  # some occasions have no brand
    x = rng.normal(size=(occasions, brands, covariates)) * available[..., None]
    nobody = np.zeros(occasions, int)
    paths = rng.normal(size=(5, covariates + intercepts, draws)).astype("f4")
    return Block(
        Choices(nobody, nobody, nobody, x, available), paths, rng.integers(5, size=occasions)
    )


def reference(block):
    """[occasion, brand, draw]"""
    _, brands, covariates = block.choices.x.shape
    result = np.zeros((*block.choices.available.shape, block.paths.shape[2]))
    for own, cell, x, offered in zip(
        result, block.cell, block.choices.x, block.choices.available, strict=True
    ):
        slopes, intercepts = np.split(block.paths[cell].astype(float), [covariates])
        utility = x @ slopes
        utility[brands - len(intercepts) :] += intercepts
        if offered.any():
            own[offered] = softmax(utility[offered], axis=0)
    return result


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    occasions=st.integers(1, 120),
    brands=st.integers(2, 9),
    covariates=st.integers(1, 4),
    labelled=st.booleans(),
    draws=st.integers(1, 40),
)
def test_every_form_matches_the_plain_loop(
    form, seed, occasions, brands, covariates, labelled, draws
):
    rng = np.random.default_rng(seed)
    block = random_block(rng, occasions, brands, covariates, labelled * (brands - 1), draws)
    p, values = reference(block), rng.normal(size=(occasions, 3, brands))
    group, weight = rng.integers(2, size=occasions), rng.random(occasions)
    changed, terms = np.array([brands - 1, 0]), sorted({0, covariates - 1})
    slopes = rng.normal(size=(len(terms), occasions, brands))

    derivatives = [p]
    for brand in changed:
        step = np.zeros_like(block.choices.x)
        step[:, brand, terms] = 1e-6 * slopes[..., brand].T
        up, down = (block.choices._replace(x=block.choices.x + own) for own in (step, -step))
        derivatives.append((reference(block.offering(up)) - reference(block.offering(down))) / 2e-6)
    members = (group == np.arange(group.max() + 1)[:, None]) * weight

    with pytest.MonkeyPatch.context() as patch:
        use(form, patch)
        patch.setattr(blocks, "VALUES_IN_CACHE", 2000)
        assert block.is_native == (form != "numpy")
        pairs = [
            (block.probability(), p.transpose(2, 0, 1)),
            (sums.mean_probability(block), p.mean(axis=2)),
            (sums.demand(block, values), np.einsum("ovj,ojd->vjd", values, p)),
            (
                sums.demand_slopes(block, group, weight, changed, terms, slopes),
                np.einsum("go,kojd->gkjd", members, derivatives),
            ),
        ]
    for found, expected in pairs:
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("form", FORMS)
def test_counts_match_a_plain_loop(form, monkeypatch):
    use(form, monkeypatch)
    rng = np.random.default_rng(1)
    picks, cell = rng.integers(4, size=(30, 37), dtype=np.int16), rng.integers(12, size=30)
    bought = counts.tally(cell[:, None] * 4 + np.arange(4), 48, picks).reshape(12, 4, 37)
    first, gaps = np.arange(10), (0, 2)
    expected = np.zeros((2, 2, 37))
    for place, gap in enumerate(gaps):
        for occasion in np.flatnonzero(cell < 10):
            others = picks[(cell == cell[occasion] + gap) & (np.arange(30) != occasion)]
            real = (others < 3).sum(axis=0) * (picks[occasion] < 3)  # the last brand is no purchase
            same = (others == picks[occasion]).sum(axis=0) / np.maximum(real, 1)
            expected[:, place] += np.array([same, np.ones(37)]) * (real > 0)
    found = counts.repeats(bought[:, :3], [(first, first + gap) for gap in gaps])
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_a_very_unlikely_brand_keeps_its_digits(form, monkeypatch):
    use(form, monkeypatch)
    block = random_block(np.random.default_rng(0), 1, 2, 0, 1, 3)
    block.choices.available[:], block.paths[:] = True, [-80, -20, 70]
    np.testing.assert_allclose(block.probability().T[:, 0], reference(block)[0], rtol=1e-5)


@pytest.mark.skipif(not usable_instruction_sets(), reason="the kernel was not compiled")
def test_a_long_native_sum_gathers_no_rounding():
    block = random_block(np.random.default_rng(0), 1, 2, 1, 1, 3)
    block.choices.available[:] = True
    many = block.take(np.zeros(500_000, int))
    total = sums.demand(many, np.ones((500_000, 1, 2)))
    np.testing.assert_allclose(total[0] / 500_000, reference(block)[0], rtol=2e-6)


@pytest.mark.skipif(not usable_instruction_sets(), reason="the kernel was not compiled")
def test_cells_are_gathered_from_any_layout():
    whole = np.random.default_rng(0).normal(size=(21, 3, 150, 4)).astype("f4").swapaxes(1, 2)
    household, period = np.arange(150), np.arange(150) % 4
    for beta in (whole, np.broadcast_to(whole[:, :1, :, :1], whole.shape)):
        expected = beta.transpose(1, 3, 2, 0)[household, period]
        np.testing.assert_array_equal(native.draws_last(beta, household, period), expected)
