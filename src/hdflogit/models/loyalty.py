"""The loyalty rule: each household buys the brand that it bought most in training."""

import numpy as np

from hdflogit.design.design import Design
from hdflogit.design.packing import Choices


def loyalty_prediction(choices: Choices, design: Design) -> np.ndarray:
    """The favourite among the brands on offer. Ties and newcomers go to the bigger brand."""
    training = choices.take(choices.period < len(design.train_periods))
    counts = np.zeros((len(design.households), choices.available.shape[1]))
    np.add.at(counts, (training.household, training.chosen), 1)
    tie_break = counts.sum(axis=0) / (counts.sum() + 1)
    return np.where(choices.available, (counts + tie_break)[choices.household], -1).argmax(axis=1)
