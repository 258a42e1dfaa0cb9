"""The file names of the figures and tables."""

FIGURES = (
    "01-kernel",
    "02-prior-paths",
    "03-accuracy-gain",
    "04-factors",
    "05-pair-correlations",
    "06-household-paths",
    "07-elasticities",
    "08-elasticity-by-model",
    "09-household-elasticities",
    "10-paths-by-model",
    "11-all-correlations",
    "14-price-trends",
    "15-changes",
    "16-mean-correlations",
)
RECOVERY_FIGURES = ("12-recovered-paths", "13-recovered-estimates")
TABLES = (
    "01-data",
    "02-factor-configurations",
    "03-models",
    "04-brand-correlations",
    "05-price-correlations",
    "06-promotion-correlations",
    "07-private-label-correlations",
    "08-differences",
    "09-coefficients",
    "10-published",
    "11-dropped",
    "12-diagnostics",
    "13-diagnostics-by-quantity",
    "14-elasticities",
    "16-placebo",
    "17-survival",
    "18-habit",
    "19-priors",
    "20-demand",
    "21-mean-correlations",
    "22-drift-by-group",
    "23-drivers",
    "24-checks",
    "25-claims",
)
PAPER_DATA_TABLE = "15-published-data"
# These two are there only once the target `robustness` has run.
ROBUSTNESS_FIGURE, ROBUSTNESS_TABLE = "17-robustness", "26-robustness"
MOST_CHANGES_SHOWN, MOST_BRANDS_SHOWN = 60, 8  # in a figure, and in one of its panels
IN_DOLLARS = ("journey", "dunnhumby", "iri", "nielsen")  # the sources whose currency is known
PAPER_LIKE = ("iri", "simulated")  # the sources whose data can be compared with the paper's


def title_of(name: str) -> str:
    """'the elasticities figure' for '07-elasticities'."""
    _, *words = name.split("-")
    return f"the {' '.join(words)} {'figure' if name in FIGURES else 'table'}"


def figures_of(source: str) -> tuple[str, ...]:
    return FIGURES + RECOVERY_FIGURES * (source == "simulated")


def tables_of(source: str) -> tuple[str, ...]:
    return TABLES + (PAPER_DATA_TABLE,) * (source in PAPER_LIKE)


def certain_figures(source: str, categories: int, formula: str | None = None) -> list[str]:
    """Those that no data can rule out. Snakemake must know a rule's outputs before it runs."""
    if source == "table" or formula:
        return []
    across = ("11-all-correlations", "16-mean-correlations")
    return [name for name in figures_of(source) if categories > 1 or name not in across]


def certain_tables(source: str, formula: str | None = None) -> list[str]:
    if source == "table" or formula:
        return []
    optional = ("-correlations", "-habit", "-demand", "-drivers")
    return [name for name in tables_of(source) if not name.endswith(optional)]
