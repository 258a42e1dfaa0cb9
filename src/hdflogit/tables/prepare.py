"""A user's table to the choice table: cells, roles, typed keys, then the long or wide layout."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hdflogit.formats.cells import Cells
from hdflogit.formats.opening import frame_cells, read_cells
from hdflogit.formats.settings import FileFormat
from hdflogit.support.catalogue import is_dynamic
from hdflogit.support.errors import InputError
from hdflogit.support.ledger import Ledger
from hdflogit.support.settings import PeriodUnit, Series, as_headings
from hdflogit.tables.columns import (
    DAY,
    FIXED,
    MADE_FROM,
    OCCASION,
    ORDER,
    ORDER_ONLY,
    PACKAGE_VOLUME,
    PROMOTION,
    PURCHASES,
    REGULAR_PRICE,
    TIMING,
    TRIP_EFFECT,
    UNITS,
    UNSHUFFLED,
    has_regular_prices,
)
from hdflogit.tables.fields.attributes import attribute, household_column, is_worded
from hdflogit.tables.fields.covariates import chosen_covariates, needless_covariates
from hdflogit.tables.fields.keys import ChoicesAre, choice_roles, read_keys
from hdflogit.tables.fields.order import order_heading, order_of_trips, read_order, require_order
from hdflogit.tables.fields.roles import find_column
from hdflogit.tables.fields.trips import (
    holds_trips,
    trip_roles,
    unnamed_quantities,
    with_trip_columns,
)
from hdflogit.tables.known_periods import KnownPeriods, known_periods, with_week_start
from hdflogit.tables.layouts import long, wide
from hdflogit.tables.no_purchase import with_no_purchase
from hdflogit.tables.series.drivers import read_drivers
from hdflogit.tables.settings import TableOptions, TableReading
from hdflogit.tables.stored_reading import reading_of, with_stored_reading
from hdflogit.tables.validation.plausibility import (
    calendar_codes,
    price_warnings,
    refuse_price_codes,
)
from hdflogit.tables.validation.unused import unused_options

_ROW = "(row)"
_ROW_LABELS = r"unnamed: \d+|rownames|row\.names|__index_level_\d+__|index"

log = logging.getLogger(__name__)


class Prepared(NamedTuple):
    path: Path  # what messages call the table
    table: pd.DataFrame
    dropped: pd.DataFrame  # the ledger
    file: str  # how it was saved
    layout: str
    roles: dict[str, str]  # by role, its column
    covariates: dict[str, list[str]]  # by covariate, its columns
    ignored: list[str]
    household_columns: list[str]
    reading: TableReading
    rows: np.ndarray  # for each row of the table, its number in the file; 0 for one that was added
    dates: FileFormat  # the order of day and month, which the drivers' table shares
    filled: Sequence[str]  # by covariate, how many blank cells were filled, and whose
    period_unit: PeriodUnit
    knows_unit: bool  # whether we made its periods, now or before
    is_from_purchases: bool
    calendar_codes: str | None  # what is wrong with its periods, for a fit in which time passes

    def to_keep(self) -> pd.DataFrame:
        """The table, with all that reading it again needs to know of where it came from."""
        table = self.table
        if self.is_from_purchases:
            table = table.assign(**{MADE_FROM: PURCHASES})
        known = KnownPeriods(self.period_unit, self.reading.first_date, self.reading.week_start)
        return known.noted_on(table) if self.knows_unit else table

    @property
    def timed(self) -> bool:
        return "period" in self.roles or "date" in self.roles

    def series(self, drivers: pd.DataFrame | Path | str | None) -> Series:
        """The values of those drivers in this table's periods, and in later ones."""
        given = [] if drivers is None else [drivers]
        if given:
            self.require_time(drivers=True)
        periods, reading = self.table["period"].unique(), self.reading
        return read_drivers(
            given, self.period_unit, reading.first_date, periods, self.dates, reading.week_start
        )

    def require_time(self, model: str = "", drivers: bool = False) -> None:
        if drivers and not self.timed:
            raise InputError(
                f"{self.path} has no column 'period' or 'date', which drivers need. Add one, or "
                "name it with --period or --date."
            )
        if is_dynamic(model) and not self.timed:
            raise InputError(
                f"{self.path} has no column 'period' or 'date', which {model} needs. "
                "Add one, name it with --period or --date, or fit a static model: mnl or cml."
            )


def source_name(data: pd.DataFrame | Path | str) -> Path:
    """What messages call it."""
    return Path("The DataFrame" if isinstance(data, pd.DataFrame) else data)


class _Offers(NamedTuple):
    """What reading either layout gives."""

    table: pd.DataFrame  # indexed by the rows of the file
    layout: str
    covariates: dict[str, list[str]]  # by covariate, its columns
    by_brand: set[str]  # the columns that differ between brands
    filled: Sequence[str]
    form: wide.Wide | None = None
    warnings: Sequence[str] = ()


def prepare(
    data: pd.DataFrame | Path,
    options: TableOptions,
    choices: ChoicesAre = "needed",
    name: str | None = None,
) -> Prepared:
    """Where `choices` are not read, none is marked. `name` is what messages call a DataFrame.

    A table that is put to a fit may lack the traits, the weights and an order.
    """
    ledger, to_fit, coding = Ledger("prepare", "rows"), not options.fitted, options.coding
    if isinstance(data, pd.DataFrame):
        cells = frame_cells(data, source_name(name or data), options.format)
    else:
        cells = read_cells(data, options.format)
    names, path, given = list(cells.frame.columns), cells.path, options
    options = with_stored_reading(options, names, path)
    if holds_trips(names, options):
        options = options.model_copy(update={"demand": True, "no_purchase": True})
    roles, spare = choice_roles(cells, options, choices)
    roles |= trip_roles(cells, options)
    spare += unnamed_quantities(names, roles) if options.demand else []
    known = known_periods(cells, options) if "period" in roles else None
    described = [
        find_column(n, names, path) for n in coding.household_columns if to_fit or n in names
    ]
    if clash := [name for name in described if name in (*FIXED, ORDER, *roles.values())]:
        raise InputError(f"{path}: '{clash[0]}' has another role, so it is no trait or weight.")

    cells = _data_rows(cells, ledger, roles.get("household") or roles.get("occasion"))
    options = with_week_start(options, cells, roles, known)
    keys = read_keys(cells, roles, options)
    roles, spare = long.with_brand_as_attribute(cells, keys, roles, spare, options)
    taken = (*roles.values(), *spare, *described, *TIMING, order_heading(names))
    taken += (*as_headings([options.columns.order or ""]), UNITS, DAY)
    if is_from_purchases := MADE_FROM in names and bool((cells.text(MADE_FROM) == PURCHASES).all()):
        taken += (MADE_FROM,)
    if is_regular_known := is_from_purchases and has_regular_prices(names):
        taken += (REGULAR_PRICE, PACKAGE_VOLUME)
    is_from_purchases |= cells.frame.attrs.get(MADE_FROM) == PURCHASES
    free = [n for n in names if n not in taken and not re.fullmatch(_ROW_LABELS, n)]
    if _is_long(cells, keys, roles, options):
        offers = _read_long(cells, keys, roles, free, [*spare, *described], options, ledger)
    else:
        offers = _read_wide(cells, keys, roles, free, described, options, ledger)
    table, layout, sources, warnings = offers.table, offers.layout, offers.covariates, []
    table = table[[*FIXED, *sources]]
    if to_fit and options.table.covariates is None and not coding.formula:
        kept = (*as_headings(coding.instruments), *described)
        is_flag_ours = is_regular_known and PROMOTION not in (*coding.signs, *coding.fixed)
        optional = [name for name in sources if name not in kept]
        for needless, reason in needless_covariates(table, optional, is_flag_ours):
            table = table.drop(columns=needless)
            sources = {name: sources[name] for name in sources if name not in needless}
            warnings.append(reason)

    for name in (name for name in described if name not in sources):
        is_weight = to_fit and [name] == as_headings([coding.weights or ""])
        table[name] = household_column(cells, name, keys["household"], is_weight)
    if is_regular_known and to_fit:
        regular = cells.rows(~cells.is_missing(REGULAR_PRICE)).numbers(REGULAR_PRICE)
        table[REGULAR_PRICE] = regular.where(regular > 0).reindex(table.index).to_numpy()
        if PACKAGE_VOLUME in names:
            table[PACKAGE_VOLUME] = cells.numbers(PACKAGE_VOLUME).loc[table.index].to_numpy()
        table[MADE_FROM] = PURCHASES
    ordered = options.ordered or coding.habit or coding.loyalty
    ordered |= to_fit and bool(options.columns.order or order_heading(names))
    order = read_order(table, cells, roles, options) if ordered or options.demand else None
    if to_fit and coding.trip_effects and TRIP_EFFECT in table:
        raise InputError(
            f"{path}: trip effects need the name of the column '{TRIP_EFFECT}'. Rename it."
        )
    if to_fit and not (ordered or options.demand) and coding.trip_effects is not False:
        order = order_of_trips(table, cells, roles, options)
    if order or (ordered and to_fit):
        ranks, column, tells_trips = require_order(order, cells)
        table[ORDER], roles = ranks.to_numpy(), roles | {"order": column}
        # A covariate of the user's may have the trip effect's name, and then stays as it is.
        tells_trips &= ORDER_ONLY not in names and TRIP_EFFECT not in table
        if to_fit and not tells_trips and table["category"].nunique() > 1:
            table[ORDER_ONLY] = 1
    if to_fit and UNSHUFFLED in names:
        periods = cells.integers(UNSHUFFLED, "Make the placebo again")
        table[UNSHUFFLED] = periods.loc[table.index].to_numpy()
    if options.demand:
        table = with_trip_columns(table, cells, roles, options)
        if to_fit and not order:
            warnings.append(
                "the order of a household's trips within a period is unknown, which blurs its "
                "stock. Add dates, or name a column of times with --order."
            )
    used = {
        *roles.values(),
        *described,
        *(column for columns in sources.values() for column in columns),
    }
    used |= {ORDER_ONLY, UNSHUFFLED, REGULAR_PRICE, PACKAGE_VOLUME} & set(table)
    used |= {MADE_FROM} if is_from_purchases else set()
    used |= set(offers.form.available.values() if offers.form else ())
    warnings += [*offers.warnings, *price_warnings(table), *unused_options(given, cells, roles)]
    if to_fit and "available" not in roles and not (offers.form and offers.form.available):
        refuse_price_codes(table, path)
    is_numbered = "period" in roles and not options.table.time_unit
    if codes := calendar_codes(table["period"], roles["period"]) if is_numbered else None:
        warnings.append(codes)
    if "household" not in roles:
        layout += "; each choice is another household's"
        if doubtful := [name for name in free if name not in offers.by_brand]:
            warnings.append(
                "no column is named as the household's, so each choice is taken as another's. If "
                f"{' or '.join(map(repr, doubtful[:5]))} says who chose, give --household NAME."
            )
    for warning in warnings:
        log.warning("%s: %s", path, warning)

    table[_ROW] = table.index
    if options.no_purchase and not options.demand:
        table = with_no_purchase(
            table, [name for name in (*described, *TIMING, MADE_FROM) if name in table]
        )
    table = table.sort_values(
        ["category", "household", "period", "occasion", "brand"], ignore_index=True
    )
    first_date = cells.dates(roles["date"]).min().date() if "date" in roles else None
    first_date = known.first_date if known else first_date
    table.attrs = {}
    return Prepared(
        path,
        table.drop(columns=_ROW),
        ledger.table(),
        cells.description,
        layout,
        roles,
        sources,
        [name for name in names if name not in used],
        described,
        reading_of(options, first_date, offers.form),
        table[_ROW].to_numpy(),
        FileFormat(date_order=options.format.date_order),
        offers.filled,
        known.period_unit if known else options.period_unit,
        bool(known or "date" in roles or options.table.time_unit),
        is_from_purchases,
        codes,
    )


def _read_long(
    cells: Cells,
    keys: pd.DataFrame,
    roles: dict[str, str],
    free: list[str],
    others: list[str],
    options: TableOptions,
    ledger: Ledger,
) -> _Offers:
    """The `free` columns have no role. The `others` are covariates only if they are asked for."""
    if options.columns.available:  # only wide headings have stems
        find_column(options.columns.available, list(cells.frame), cells.path)
    layout = "long, with one row per occasion and brand"
    layout += "; the brands are the rows' places in their occasion" * ("brand" not in roles)
    usual = [
        name
        for name in [*free, *["brand"] * ("brand" in others)]
        if not options.fitted
        and not (long.is_remark(cells, name, keys) or long.is_label(cells, name, keys, roles))
    ]
    covariates = chosen_covariates(usual, [*free, *others], options, cells.path)
    table, filled = long.read_long(cells, keys, roles, covariates, ledger, options)
    return _Offers(
        table,
        layout,
        {name: [column] for column, name in covariates.items()},
        {name for name in free if "household" in roles or long.differs(cells, name, keys)},
        filled,
    )


def _read_wide(
    cells: Cells,
    keys: pd.DataFrame,
    roles: dict[str, str],
    free: list[str],
    described: list[str],
    options: TableOptions,
    ledger: Ledger,
) -> _Offers:
    form = wide.understand(cells, free, roles, options)
    by_brand = {column for by_name in form.covariates.values() for column in by_name.values()}
    by_brand |= set(form.available.values())
    may_be_used = options.coding.formula or options.fitted
    beside = [name for name in (*free, *described) if name not in by_brand and may_be_used]
    stems = list(form.covariates)
    covariates = chosen_covariates(stems, [*stems, *beside], options, cells.path)
    headed = {name: form.covariates[stem] for stem, name in covariates.items() if stem in stems}
    form = form._replace(covariates=headed)
    table, filled = wide.read_wide(cells, keys, roles, form, ledger, options)
    sources = {}
    for column, name in covariates.items():
        sources[name] = list(headed[name].values()) if name in headed else [column]
        if name not in headed:
            table[name] = attribute(cells, column, is_worded(name, cells, [column], options))
    warnings = list(wide.heading_warnings(form, sorted(set(free) - by_brand)))
    return _Offers(table, wide.describe(form), sources, by_brand, filled, form, warnings)


def _is_long(
    cells: Cells, keys: pd.DataFrame, roles: dict[str, str], options: TableOptions
) -> bool:
    """With no column of brands, it is long if its occasions have several rows, and flags."""
    if "brand" in roles:
        return True
    if options.table.alternatives or "occasion" not in roles:
        return False
    several = bool(keys.duplicated(OCCASION, keep=False).mean() > 0.5)
    if not several or "chosen" not in roles:
        return several
    answered = cells.rows(~cells.is_missing(roles["chosen"]))
    return bool(answered.try_numbers(roles["chosen"]).isin([0, 1]).all())


def _data_rows(cells: Cells, ledger: Ledger, household: str | None) -> Cells:
    blank, header = cells.blank_rows(), cells.repeated_headers()
    if (blank | header).all():
        raise InputError(f"{cells.path} has a header but no rows. Add the choices below it.")
    ids = cells.text(household) if household else cells.frame.index.to_series()
    rows = pd.DataFrame({"household": ids.mask(blank | header)})
    ledger.start(rows, "Rows in the file")
    rows = ledger.keep(rows, ~blank, "Empty row")
    ledger.keep(rows, ~header[rows.index], "Repeated header")
    return cells.rows(~blank & ~header)
