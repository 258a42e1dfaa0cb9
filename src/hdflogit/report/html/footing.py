"""What the report rests on, in plain words: the data, the models, and their limits."""

from collections.abc import Iterator

import pandas as pd

from hdflogit.decisions.briefing import Briefing
from hdflogit.design.control import WEAK_F
from hdflogit.report.claims import listing
from hdflogit.report.findings import NAMES
from hdflogit.report.text import FIRST_STAGE_OMITTED, FIXED_DEMAND, FIXED_QUANTITY, monte_carlo_text
from hdflogit.support.settings import LOYALTY_FIT
from hdflogit.tables.columns import HABIT, LOYALTY, PRICE, TRIP_EFFECT

MOST_NAMED = 10
EXPLAINED = {
    "tdf": "gives each household its own tastes, which may drift, beside trends that all share",
    "hdf": "gives each household its own tastes, which follow a few shared factors over time",
    "gpdh": "lets each taste of each household follow its own path, unrelated to the others",
    "cml": "gives each household its own tastes, which never change",
    "mnl": "gives all households the same tastes",
    "loyalty": "always guesses the brand that the household bought most",
}


def the_data(briefing: Briefing) -> Iterator[str]:
    facts = briefing.facts
    names, held = list(facts["brands"]), len(facts["holdout_periods"])
    periods, unit = len(facts["train_periods"]) + held, facts["period_unit"]
    where = f" in {listing(names) if len(names) <= MOST_NAMED else f'{len(names)} categories'}"
    yield (
        f"This report rests on {facts['data_name'] or 'a table of choices'}: {facts['choices']:,} "
        f"choices of brand by {facts['households']:,} households{where * (len(names) > 1)}."
    )
    if periods > 1:
        length = f" of one {unit} each" if unit else ""
        yield f"They span {periods} periods{length}."
    if held:
        yield f"The last {held} {'was' if held == 1 else 'were'} held out, to test the forecasts."
    if facts["priced"]:
        yield f"Money is in {facts['currency'] or 'the currency of the prices in the data'}."


def the_models(briefing: Briefing) -> Iterator[str]:
    """The report's own model, and then any that it is compared with."""
    compared = briefing.tables.get("metrics", {}).get("model", ())
    for name in dict.fromkeys(
        label.split("-")[0] for label in [briefing.facts["model"], *compared]
    ):
        if name in EXPLAINED:
            yield f"{'The loyalty rule' if name == 'loyalty' else NAMES[name]} {EXPLAINED[name]}."
    facts = briefing.facts
    terms = {*facts["memory"], *facts["rivals_to_change"]}
    if HABIT in terms:
        yield "Habit is the pull of the brand that a household bought last time."
    if LOYALTY in terms or LOYALTY_FIT in set(compared):
        yield "Loyalty is a brand's share of a household's purchases, the latest counting most."
    if TRIP_EFFECT in terms:
        yield (
            "Trip effects allow for what the purchases of one shopping trip have in common. No "
            "forecast or price effect uses them."
        )


def limits(briefing: Briefing) -> Iterator[str]:
    facts, stages = briefing.facts, briefing.tables.get("first_stage")
    if facts.get("stepped_price"):
        yield "Price enters only as levels or thresholds, so it has no elasticities."
        return
    if PRICE in facts["covariates"] and not facts["priced"]:
        yield "Some prices are negative, as logs may be, so there are no elasticities or scenarios."
        return
    if PRICE not in facts["covariates"]:
        yield "No covariate is called price, so there are no elasticities or price scenarios."
        return
    if facts["weighted"]:
        yield "Means, shares and elasticities are weighted. Checks and forecast scores are not."
    if demand := facts.get("demand"):
        yield "Sales are units bought by this panel, whose shopping trips are taken as given."
        if demand["occasions"] == "weeks":
            yield "The data hold no other trips, so each household's weeks stand for them."
        if capped := sum(category["purchases"] for category in demand["capped"].values()):
            yield f"The units of {capped:,} very large purchases are capped."
    elif facts["memory"]:
        formed = listing(facts["memory"])
        yield f"Price effects include the {formed} formed within the period, and none formed later."
    if facts["fixed_demand"]:
        yield FIXED_DEMAND
        yield "So this report gives shares, and does not say which price would pay."
    if facts.get("fixed_quantity", True):
        yield FIXED_QUANTITY
    units = pd.Series(facts["price_units"], dtype=str)
    for unit, categories in units.groupby(units).groups.items():
        yield f"Money is per {unit} in {listing(categories)}."
    if indices := facts["price_indices"]:
        yield f"Price is an index in {listing(indices)}, so money is left out. Make the data again."
    yield monte_carlo_text(facts["draws"], facts["effective_draws"])
    if held := facts["held_drivers"]:
        yield f"In the next period, {listing(held)} is taken to stay at its last value."
    yield "Rivals are assumed not to respond."
    if facts["inferred_offers"]:
        yield "Shelf prices are inferred from other households' purchases, over all stores."
    if stages is None:
        yield "Prices are taken as given. If they followed demand, the estimates are biased."
        return
    yield (
        f"A control function corrects for prices that follow demand; its first-stage F is at least "
        f"{stages['f'].min():,.1f}."
    )
    if facts["omits_first_stage"]:
        yield FIRST_STAGE_OMITTED
    if weak := list(dict.fromkeys(stages.loc[stages["f"] < WEAK_F, "category"])):
        yield f"The instruments are weak in {listing(weak)}, so the correction is unreliable there."
