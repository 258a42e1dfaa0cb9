"""The report's findings in plain words. Each sentence follows from a table that the page holds."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hdflogit.decisions.briefing import Briefing
from hdflogit.decisions.holdout import scores
from hdflogit.decisions.units import SOURCES
from hdflogit.demand.verdict import AGREE
from hdflogit.report.claims import exceeds_placebo, listing, sign
from hdflogit.report.findings import RIVALS, kind_name, model_name, only_price_term, pooled_effects
from hdflogit.report.text import backtest_text
from hdflogit.support.intervals import CANNOT_TELL, CLEAR, NO_EFFECT, by_chance, signs
from hdflogit.support.settings import LOYALTY_FIT
from hdflogit.support.verdicts import DRIFT_CORRELATION, SUPPORT, UNDECIDED, Reason
from hdflogit.tables.columns import ANY_BRAND, HABIT, LOYALTY, POOLED, TRIP_EFFECT

BENCHMARKS = ("tdf", "cml", LOYALTY_FIT, "gpdh", "loyalty")
MANY_POSITIVE, MOST_NAMED = 0.05, 3
LOYALTY_STEP = 0.1  # of a household's purchases
# By rival to drift, what counts as change in a fit without it.
TAKEN_FOR_CHANGE = {
    HABIT: "the pull of the last purchase",
    LOYALTY: "a long memory of purchases",
    TRIP_EFFECT: "what one trip's purchases have in common",
}


def grade_sentence(briefing: Briefing) -> str:
    return {
        "converged": "The sampler's chains agree closely, so the intervals are precise.",
        "usable": "The sampler's chains agree well enough to act on; the ends of intervals may "
        "still shift a little in a longer run.",
        "rough": "The sampler's chains do not yet agree. Treat every number here as provisional, "
        "and do not rely on the intervals.",
    }[briefing.facts["grade"]]


def findings(briefing: Briefing) -> Iterator[tuple[str, str]]:
    """Each as a heading and a sentence or two, with those that matter most first."""
    writers = {
        "backtest": ("Forecasts against what then sold", _backtest),
        "elasticities": ("Price response", _price_response),
        "tally": ("Where extra units come from", _sources),
        "drivers": ("What moves tastes", _drivers),
        "together": ("Tastes across categories", _together),
        "drift": ("Change over time", _drift),
        "placebo": ("Against a placebo", _placebo),
        "habits": ("Habit", _habit),
        "loyalties": ("Loyalty", _loyalty),
        "traits": ("Who is most sensitive to price", _traits),
        "willingness": ("Willingness to pay", _willingness),
        "metrics": ("Forecasts", _forecasts),
        "units": ("Weekly units and sales", _receipts),
        "shares": ("Fit to the data", _fit),
    }
    for table, (heading, write) in writers.items():
        if table in briefing.tables and (text := " ".join(write(briefing))):
            yield heading, text


def clear_correlations(briefing: Briefing) -> dict[str, float]:
    if (table := briefing.tables.get("correlations")) is None:
        return {}
    size = math.isqrt(len(table))
    # A linked covariance holds some pairs at zero, and chance cannot make those clear.
    is_free = (table["upper"] > table["lower"]).to_numpy().reshape(size, size)
    found = signs(table).reshape(size, size)[np.triu(is_free, 1)]
    clear = int(np.count_nonzero(found))
    return {"pairs": len(found), "found": clear, "expected": by_chance(len(found))}


def _backtest(briefing: Briefing) -> Iterator[str]:
    table = briefing.tables["backtest"]
    yield (
        f"Each brand's units in {_periods(sorted(table['period']))} were forecast from their "
        "offers, with nothing known of their trips or purchases."
    )
    yield backtest_text(scores(table))


def _receipts(briefing: Briefing) -> Iterator[str]:
    found = briefing.facts["receipts"]
    if agreeing := sum(verdict == AGREE for verdict in found.values()):
        where = f"In {agreeing} of {len(found)} categories, the" if len(found) > 1 else "The"
        yield f"{where} model's weekly totals agree with the receipts."
    for name, verdict in found.items():
        if verdict != AGREE:
            yield f"In {name}: {verdict}."


def _price_response(briefing: Briefing) -> Iterator[str]:
    table = _identified(briefing.tables["elasticities"])
    latest = table["period"] == table.groupby("category")["period"].transform("max")
    diagonal = table[latest & (table["brand"] == table["price_of"])].sort_values("mean")
    if diagonal.empty:
        return
    in_shares = briefing.facts["fixed_demand"]
    measure = "share" if in_shares else "units" if briefing.facts["demand"] else "purchases"

    def effect(row: pd.Series) -> str:
        name = row["brand"] + _within(briefing, row["category"])
        if not sign(row):
            return f"{name} shows no clear response ({row['lower']:.2f}% to {row['upper']:.2f}%)"
        low, high = sorted(abs(row[end]) for end in ("lower", "upper"))
        verb = "loses" if sign(row) < 0 else "gains"
        return f"{name} {verb} {abs(row['mean']):.2f}% of its {measure} ({low:.2f}% to {high:.2f}%)"

    when = _periods(sorted(diagonal["period"]))
    yield f"At the prices of {when}, after a 1% rise in its price, {effect(diagonal.iloc[0])}."
    if len(diagonal) > 1:
        yield f"At the other end, {effect(diagonal.iloc[-1])}."
    if not in_shares and (inelastic := int((diagonal["lower"] > -1).sum())):
        yield f"For {inelastic} of {len(diagonal)} brands, a small rise clearly adds revenue."


def _sources(briefing: Briefing) -> Iterator[str]:
    shares = briefing.tables["elasticities"].dropna(subset="new")
    when = _periods(sorted(shares["period"]))
    shares = shares.groupby(["category", "brand"])[list(SOURCES)].mean()
    rivals, later, new = shares.mean()
    yield (
        f"For the average brand over {when}, {rivals:.0%} of a price cut's extra units come from "
        f"its rivals, {later:.0%} from later weeks, and {new:.0%} are new."
    )
    if len(by_category := shares["from_later"].groupby("category").mean()) > 1:
        yield (
            f"Later weeks give most in {by_category.idxmax()} ({by_category.max():.0%}), and least "
            f"in {by_category.idxmin()} ({by_category.min():.0%})."
        )
    yield "The share from later weeks is the least certain, since nobody's stock is observed."
    lifts = briefing.tables["tally"][["price_gap", "observed_lift", "expected_lift"]]
    gap, observed, expected = lifts.dropna().median()
    yield (
        f"As a check, the median brand costs {gap:.0%} less in its cheapest quarter of the weeks "
        f"than in its dearest. Its units a trip then differ by {observed:+.0%} on the receipts, "
        f"and by {expected:+.0%} in the model."
    )


def _drift(briefing: Briefing) -> Iterator[str]:
    table, periods = briefing.tables["drift"], briefing.facts["train_periods"]
    if briefing.facts["model"].startswith("hdf"):
        yield (
            "HDF ties all average coefficients to the same factors, so it can show a trend where "
            "there is none. To learn what rose and what fell, fit TDF."
        )
        return
    span, price = (
        f"from period {periods[0]} to {periods[-1]}",
        table[table["term"] == only_price_term(table["term"])],
    )
    is_clear = price["verdict"] == CLEAR
    moves = {"fell": is_clear & (price["upper"] < 0), "rose": is_clear & (price["lower"] > 0)}
    for verb, moved in moves.items():
        if moved.any():
            more = "more" if verb == "fell" else "less"
            where = _within(briefing, *price.loc[moved, "category"])
            yield f"The price coefficient {verb} {span}{where}, so price deters {more}."
    if len(price) and not any(moved.any() for moved in moves.values()):
        yield f"Average price sensitivity shows no clear change {span}."
    if len(unknown := price[price["verdict"] == CANNOT_TELL]):
        yield f"The data cannot rule one out{_within(briefing, *unknown['category'])}."
    yield (
        f"In all, {(table['verdict'] == CLEAR).sum()} of {len(table)} average coefficients clearly "
        f"changed, where chance alone could give {by_chance(len(table)):.1f}. A typical interval "
        f"is {table['width_over_prior'].median():.0%} as wide as it was before the data."
    )


def _together(briefing: Briefing) -> Iterator[str]:
    table = briefing.tables["together"].query(
        "kind != @ANY_BRAND", local_dict={"ANY_BRAND": ANY_BRAND}
    )
    if (claims := briefing.tables.get("claims")) is not None:
        # In a study, a correlation of drift must also have stood up to the placebo.
        doubts = claims[(claims["claim"] == DRIFT_CORRELATION) & (claims["verdict"] == UNDECIDED)]
        is_doubted = (table["of"] == "drift") & table["kind"].isin(doubts["kind"])
        table = table.assign(verdict=table["verdict"].mask(is_doubted, CANNOT_TELL))
    openings = {
        "levels": "A household that responds strongly in one category tends to in the others",
        "drift": "A household's changes over time can go together between categories too",
    }
    for of, rows in table.groupby("of", sort=False):
        clear = rows[(rows["verdict"] == CLEAR) & (rows["mean"] > 0)]
        found = [
            f"{kind_name(r.kind)} ({r.mean:.2f}, from {r.lower:.2f} to {r.upper:.2f})"
            for r in clear.itertuples()
        ]
        what = "lasting tastes" if of == "levels" else "changes"
        if found:
            yield f"{openings[str(of)]}. The correlation is clear for {listing(found)}."
        for verdict, words in {
            NO_EFFECT: "are unrelated",
            CANNOT_TELL: "may or may not be related",
        }.items():
            if kinds := list(map(kind_name, rows.loc[rows["verdict"] == verdict, "kind"])):
                yield f"For {listing(kinds)}, {what} in different categories {words}."
        if len(opposed := rows[(rows["verdict"] == CLEAR) & (rows["mean"] < 0)]):
            yield f"For {listing(map(kind_name, opposed['kind']))}, {what} run opposite ways."


def _drivers(briefing: Briefing) -> Iterator[str]:
    for driver, rows in pooled_effects(briefing.tables["drivers"]).groupby("driver", sort=False):
        clear = rows[rows["verdict"] == CLEAR]
        for row in clear.head(MOST_NAMED).itertuples():
            yield (
                f"A unit of {driver} changes the coefficient of "
                f"{kind_name(row.term.removeprefix('brand:'))} by {row.mean:+.3g} "
                f"({row.lower:+.3g} to {row.upper:+.3g})."
            )
        if clear.empty and (rows["verdict"] == NO_EFFECT).all():
            yield f"Tastes do not move with {driver}."
        elif clear.empty:
            yield f"The data cannot tell whether tastes move with {driver}."


def _placebo(briefing: Briefing) -> Iterator[str]:
    table = briefing.tables["placebo"].set_index("panel")
    real, placebo = table.loc["real"], table.loc["placebo"]
    faced = briefing.facts["rivals_to_change"]
    rivals = listing(name for term, name in RIVALS.items() if term in faced)
    if faced:
        yield f"What is said of change comes from TDF with {rivals}."
    yield "We shuffled each household's trips over time, and fitted the same model again."
    for size, name in {
        "trend_size": "The common trends",
        "drift_size": "Households' own drifts",
    }.items():
        verdict = "clearly" if exceeds_placebo(table, size) else "not clearly"
        yield (
            f"{name} are {verdict} larger in the real data: {real[size]:.2f} against "
            f"{placebo[size]:.2f}."
        )
    claims = briefing.tables["claims"]
    if (claims["reason"] == Reason.IN_SOME_KINDS).any():
        found = claims[(claims["claim"] == DRIFT_CORRELATION) & (claims["verdict"] == SUPPORT)]
        yield f"The drift in {listing(map(kind_name, found['kind']))} alone is clearly larger."
    yield (
        f"In the shuffled data, {placebo['clear_changes']} of the averages clearly changed. Of "
        f"{real['correlations']:,} correlations between drifts, {real['clear_correlations']:,} "
        f"came out clear, against {placebo['clear_correlations']:,} when shuffled and up to "
        f"{real['clear_correlations_by_chance']:,.0f} by chance."
    )
    if (habit := briefing.tables.get("habit")) is not None:
        drift = habit.set_index("size").loc["drift_size"]
        if drift["plain_excess_lower"] > 0:
            yield (
                f"With {rivals} in the model, {drift['left']:.0%} of the drift beyond the "
                f"placebo's is left ({drift['left_lower']:.0%} to {drift['left_upper']:.0%})."
            )
    if unfaced := [words for term, words in TAKEN_FOR_CHANGE.items() if term not in faced]:
        yield f"Beside tastes, {listing(unfaced)} can count as change here."
    if placebo["grade"] == "rough":
        yield "The fit to the shuffled data is rough, so this comparison is provisional."


def _habit(briefing: Briefing) -> Iterator[str]:
    yield from _pull(briefing, briefing.tables["habits"], "Buying it last time", 1)
    if not signs(briefing.tables["habits"]).any():
        yield "The brand bought last time has no clear effect on the next choice."


def _loyalty(briefing: Briefing) -> Iterator[str]:
    table, cause = (
        briefing.tables["loyalties"],
        f"A further {LOYALTY_STEP:.0%} of earlier purchases",
    )
    yield from _pull(briefing, table, cause, LOYALTY_STEP)
    if not signs(table).any():
        yield "A brand's share of a household's earlier purchases has no clear effect."
    else:
        yield f"Each purchase counts {briefing.facts['carry_over']:.0%} as much as the next one."


def _pull(briefing: Briefing, table: pd.DataFrame, cause: str, step: float) -> Iterator[str]:
    """What that step in a term of the memory does to a brand's odds, where it is clear."""
    for side, words in {1: "makes a brand more likely", -1: "makes a brand less likely"}.items():
        if len(rows := table[signs(table) == side]):
            odds = np.exp(step * rows["mean"])
            span = dict.fromkeys(f"{ratio:.2f}" for ratio in (odds.min(), odds.max()))
            yield (
                f"{cause} {words}{_within(briefing, *rows['category'])}: at the mean "
                f"coefficient, its odds are multiplied by {' to '.join(span)}."
            )


def _traits(briefing: Briefing) -> Iterator[str]:
    table = _identified(briefing.tables["traits"])
    rows = table[table["term"] == only_price_term(table["term"])]
    if rows.empty:
        return
    clear = rows[signs(rows) != 0]
    yield (
        f"Of {len(rows)} effects of traits on the price coefficient, {len(clear)} "
        f"{'is' if len(clear) == 1 else 'are'} clear, where chance alone could give "
        f"{by_chance(len(rows)):.1f}."
    )
    if len(clear) <= by_chance(len(rows)):
        yield "So the data single out no kind of household."
        return
    strongest = (clear["mean"] / clear["sd"]).abs().nlargest(MOST_NAMED).index
    for _, row in clear.loc[strongest].iterrows():
        kind = briefing.facts["trait_phrases"][row["trait"]]
        more = "more" if sign(row) < 0 else "less"
        yield (
            f"Price deters {more}{_within(briefing, row['category'])} "
            f"{kind}: by {abs(row['mean']):.3g} in the coefficient."
        )


def _willingness(briefing: Briefing) -> Iterator[str]:
    table = _identified(briefing.tables["willingness"])
    if table.empty:
        return
    brands = table[(table["versus"] != "") & table["median"].notna()]
    if len(brands):
        row = brands.iloc[brands["median"].abs().argmax()]
        low, high = sorted(abs(row[end]) for end in ("lower", "upper"))
        pair = row["term"].removeprefix("brand:"), row["versus"]
        better, worse = pair if row["median"] > 0 else pair[::-1]
        if sign(row):
            yield (
                f"In period {row['period']}, the median household"
                f"{_within(briefing, row['category'])} would pay "
                f"{abs(row['median']):,.2f} more for {better} than for {worse} ({low:,.2f} to "
                f"{high:,.2f}), in the unit of price. No brand is further from its reference."
            )
    if briefing.facts["negative_price"]:
        yield "Every household's price coefficient is negative by construction."
        return
    shares = table.groupby("category")["positive_price"].first()
    most = ", the most of any category" * (len(shares) > 1)
    yield (
        f"The price coefficient is positive for {shares.max():.0%} of the households"
        f"{_within(briefing, shares.idxmax())}{most}."
    )
    if shares.max() > MANY_POSITIVE:
        yield "They are left out of willingness to pay, and they flatter price rises."


def _forecasts(briefing: Briefing) -> Iterator[str]:
    model, held = briefing.facts["model"], bool(briefing.facts["holdout_periods"])
    wanted = f"model == @model and category == '{POOLED}' and metric == 'accuracy'"
    scores = briefing.tables["metrics"].query(wanted, local_dict={"model": model})
    accuracy = scores.set_index("split")["value"]["holdout" if held else "train"]
    choices = "held-out choices" if held else "the choices that it was fitted to"
    yield f"{model_name(model)} predicts {accuracy:.1%} of {choices}."
    rows = briefing.tables["differences"].query(wanted, local_dict={"model": model})
    verdicts: dict[int, list[str]] = {}
    for _, row in rows[rows["versus"].isin(BENCHMARKS)].iterrows():
        name = "always guessing a household's favourite" if row["versus"] == "loyalty" else None
        verdicts.setdefault(sign(row), []).append(name or model_name(row["versus"]))
    words = {1: "better than", 0: "not clearly different from", -1: "worse than"}
    if verdicts:
        parts = [f"{words[key]} {listing(verdicts[key])}" for key in words if key in verdicts]
        yield f"That is {'; and '.join(parts)}."
    if "running" in set(scores["split"]):
        yield (
            "Those forecasts use no purchase after training. With each earlier purchase known, it "
            f"predicts {scores.set_index('split')['value']['running']:.1%}, which cannot be ranked "
            "against them."
        )
    if briefing.facts["selected_on_holdout"]:
        yield "Its factors were chosen on the same holdout, which flatters it."
    if not held:
        yield "No period was held out, so this measures fit and flatters forecasts."


def _fit(briefing: Briefing) -> Iterator[str]:
    for split, rows in briefing.tables["shares"].groupby("split", sort=False):
        inside = rows["observed"].between(rows["lower"], rows["upper"]).sum()
        where = "In training" if split == "train" else "In the holdout"
        yield f"{where}, {inside:,} of {len(rows):,} shares by period lie in their interval."
    if "repeats" in briefing.tables:
        rows = briefing.tables["repeats"]
        inside = rows["observed"].between(rows["lower"], rows["upper"])
        yield f"Of the {len(rows)} repeat-purchase rates, {inside.sum()} do."
        if not inside.all():
            row = rows.loc[(rows["observed"] - rows["mean"])[~inside].abs().idxmax()]
            when = f"at a gap of {row['gap']}" if row["gap"] else "within a period"
            yield (
                f"The worst miss is {when}{_within(briefing, row['category'])}: "
                f"{row['observed']:.0%} observed, and {row['mean']:.0%} predicted."
            )


def _periods(periods: Sequence[int]) -> str:
    """The span of these, which are in order."""
    first, last = periods[0], periods[-1]
    return f"period {first}" if first == last else f"periods {first} to {last}"


def _identified(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["warning"] == ""] if "warning" in table else table


def _within(briefing: Briefing, *categories: str) -> str:
    """Names them only if there are others."""
    return f" in {listing(categories)}" * (len(briefing.facts["brands"]) > 1)
