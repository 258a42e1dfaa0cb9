import numpy as np
from builders import random_table

from hdflogit.design.coding import build_design
from hdflogit.design.packing import Choices
from hdflogit.models.loyalty import loyalty_prediction
from hdflogit.support.settings import Coding


def test_the_rule_picks_the_training_favourite_among_the_brands_on_offer():
    design = build_design(random_table(0, brands=[3], households=3, periods=2), 1, Coding())
    available = np.ones((11, 3), bool)
    available[5, 2] = False
    choices = Choices(
        household=np.array([0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 2]),
        period=np.array([0, 0, 0, 1, 1, 1, 0, 0, 0, 1, 1]),
        chosen=np.array([2, 2, 0, 0, 0, 0, 1, 1, 1, 0, 0]),
        x=np.zeros((11, 3, 0)),
        available=available,
    )
    holdout = loyalty_prediction(choices, design)[choices.period == 1]
    # The favourite twice; the runner-up in its absence; the favourite; a newcomer's top brand.
    assert holdout.tolist() == [2, 2, 0, 1, 1]
