"""A study's drivers: read once, stored with its data, and given to every fit of TDF."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from hdflogit.formats.settings import FileFormat
from hdflogit.models.terms.drivers import require_distinct_changes, values_in
from hdflogit.support.files import read_json, write_json
from hdflogit.support.settings import FitSettings, PeriodUnit, Series, as_headings
from hdflogit.tables.series.drivers import Event, read_drivers
from hdflogit.tables.settings import TableReading

FORMAT_VERSION = 1


def write_drivers(
    sources: Sequence[str | Event],
    unit: PeriodUnit,
    options: FileFormat,
    panel: dict[str, Any],
    path: Path,
) -> None:
    """`panel` is the content of panel.json. It refuses now what a fit would refuse later."""
    training, held = panel["train_periods"], panel["holdout_periods"]
    first_date = TableReading(first_date=panel.get("first_date")).first_date
    series = read_drivers(
        sources, unit, first_date, training + held, options, panel.get("week_start")
    )
    for event in (source for source in sources if isinstance(source, Event) and source.optional):
        (name,) = as_headings([event.name])
        if len({series[name][period] for period in training}) == 1:
            logging.getLogger(__name__).warning(
                "Training does not cover '%s', so it is left out.", name
            )
            del series[name]
    if series:
        values_in(series, training + held)
        require_distinct_changes(series, training)
    write_json({"format_version": FORMAT_VERSION, "series": series}, path)


def with_drivers(settings: FitSettings, paths: Sequence[Path]) -> FitSettings:
    """With the series of the file that `write_drivers` wrote, if `paths` names one."""
    for path in paths:
        series = TypeAdapter(Series).validate_python(read_json(path)["series"])
        model = settings.model.model_copy(update={"drivers": series})
        settings = settings.model_copy(update={"model": model})
    return settings
