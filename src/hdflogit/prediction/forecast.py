"""A fit's predictions of the choices in its own table, with their scores."""

import numpy as np
import pandas as pd

from hdflogit.design.design import Design
from hdflogit.design.packing import Choices
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.models.loyalty import loyalty_prediction
from hdflogit.prediction.blocks import Block, measured
from hdflogit.prediction.chain import seen_where
from hdflogit.prediction.occasions import asked_occasions
from hdflogit.prediction.sums import mean_probability
from hdflogit.tables.columns import ORDER

RUNNING = "running"  # the holdout again, with each earlier purchase known
LEAST_IN_FLOAT32 = 1e-20  # a probability; further down, its logarithm needs float64


def predict(fit: StoredFit, with_training: bool = True) -> pd.DataFrame:
    """One row per occasion, scored by the posterior mean probabilities.

    The holdout is forecast from the end of training alone. With habit or loyalty it comes again,
    as RUNNING. Leaving out the training occasions spares most of the cost.
    """
    design, rows = fit.design, fit.chosen_rows
    every = [asked_occasions(fit, category) for category in range(len(design.categories))]
    if not with_training:
        rows = rows[rows["period"].isin(design.holdout_periods)]
        every = [choices.take(choices.period >= len(design.train_periods)) for choices in every]
    probabilities = [_means(fit, category, choices) for category, choices in enumerate(every)]
    scored = _score(rows, design, probabilities)
    if not (design.memory and design.holdout_periods):
        return scored
    for category, (choices, probability) in enumerate(zip(every, probabilities, strict=True)):
        if (held := choices.period >= len(design.train_periods)).any():
            unseen = seen_where(choices.take(held), np.zeros(held.sum(), bool))
            probability[held] = _means(fit, category, unseen)
    running = scored[scored["split"] == "holdout"].assign(split=RUNNING)
    return pd.concat([_score(rows, design, probabilities), running], ignore_index=True)


def _means(fit: StoredFit, category: int, choices: Choices) -> np.ndarray:
    def measure(block: Block) -> np.ndarray:
        means, chosen = mean_probability(block).astype(float), block.choices.chosen
        if means[np.arange(len(chosen)), chosen].min() < LEAST_IN_FLOAT32:
            return mean_probability(Block.of(fit, category, block.choices, float))
        return means

    if not len(choices.chosen):
        return np.zeros(choices.available.shape)
    return np.vstack(list(measured(fit, category, choices, measure)))


def predict_by_loyalty(table: pd.DataFrame, design: Design, every: list[Choices]) -> pd.DataFrame:
    """The rule is certain of its guess, so one miss would make its log score minus infinity.

    The table needs only its chosen rows, beside `every` category's choices.
    """
    probabilities = [
        np.eye(choices.available.shape[1])[loyalty_prediction(choices, design)] for choices in every
    ]
    return _score(table, design, probabilities).drop(columns="log_score")


def _score(table: pd.DataFrame, design: Design, probabilities: list[np.ndarray]) -> pd.DataFrame:
    # This is the order in which `pack` lays occasions out.
    bought = table[table["chosen"] == 1].sort_values(
        ["household", "period", *[ORDER] * bool(design.memory), "occasion"]
    )
    scored = []
    for category, probability in zip(design.categories, probabilities, strict=True):
        rows = bought[bought["category"] == category.name]
        brands = pd.Index(category.brands)
        of_chosen = probability[np.arange(len(rows)), brands.get_indexer(rows["brand"])]
        scored.append(
            rows[["household", "category", "occasion", "period", "brand"]].assign(
                split=np.where(rows["period"].isin(design.train_periods), "train", "holdout"),
                predicted=brands[probability.argmax(axis=1)],
                log_score=np.log(np.maximum(of_chosen, np.finfo(float).tiny)),
                brier=(probability**2).sum(axis=1) - 2 * of_chosen + 1,
            )
        )
    return pd.concat(scored, ignore_index=True)
