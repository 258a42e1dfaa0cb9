"""Markets of any size, for a category whose alternatives are known by their attributes alone."""

from collections.abc import Iterable

from hdflogit.design.design import Category, Design
from hdflogit.design.terms import BRAND


def takes_any_alternative(category: Category) -> bool:
    """Whether no intercept, term or usual price belongs to one of its real alternatives."""
    return category.unlabelled and not any(BRAND in term.columns for term in category.terms)


def with_alternatives(design: Design, category: int, names: Iterable[str]) -> Design:
    """The same coefficients, with any new ones of these names among the category's brands."""
    coded = design.categories[category]
    if not (new := sorted(set(names) - set(coded.brands))):
        return design
    assert takes_any_alternative(coded)
    sold = len(coded.sold)
    brands = (*coded.sold, *new, *coded.brands[sold:])

    def widened(by_brand: tuple[float, ...]) -> tuple[float, ...]:
        return by_brand and (*by_brand[:sold], *[0.0] * len(new), *by_brand[sold:])

    gaps = {term: widened(usual) for term, usual in coded.usual_gaps.items()}
    update = {
        "brands": brands,
        "usual_gaps": gaps,
        "initial_loyalty": widened(coded.initial_loyalty),
    }
    categories = list(design.categories)
    categories[category] = coded.model_copy(update=update)
    return design.model_copy(update={"categories": tuple(categories)})
