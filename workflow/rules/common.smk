import json
import re
import shutil

from pydantic_core import to_json
from snakemake.exceptions import WorkflowError

from hdflogit.inference.storage.folder import CHAIN_PREDICTIONS, FIT_FILES, SCORE_FILES
from hdflogit.support.errors import InputError
from hdflogit.support.settings import DEMAND_FIT, HABIT_FIT, LOYALTY_FIT
from hdflogit.tables.columns import PRICE
from hdflogit.study import earlier
from hdflogit.study.code import code_hash
from hdflogit.study.config import Study
from hdflogit.study.demands import gpus_of
from hdflogit.study.groups import settings_of, table_of
from hdflogit.study.inputs import drivers_fingerprint
from hdflogit.study.job import share_this_python
from hdflogit.study.origin import ORIGIN
from hdflogit.study.marks import DONE, reminder_of
from hdflogit.study.survey import survey
from hdflogit.study.unused import unused_in_study

try:
    ASKED = Study.parse(config, "The config")
    OUT = f"results/{ASKED.study}"
    FOUND = survey(ASKED, Path(OUT), sorted({Path(path).name for path in workflow.configfiles}))
    # Whether the data is used as it stands, so that no rule makes it.
    STUDY, STORED = FOUND.study, FOUND.origin is None
    RAW_FILES = "" if STORED else FOUND.origin.raw_files
    DRIVER_FILES = "" if STORED else drivers_fingerprint(STUDY)
except InputError as error:
    raise WorkflowError(str(error)) from None
for warning in unused_in_study(ASKED):
    logger.warning(f"Warning: {warning}")
for note in FOUND.notes:
    logger.warning(note)

ROOT = Path(workflow.basedir)
SIMULATED_FILES = f"{OUT}/raw"
CHOICES, PANEL = f"{OUT}/data/choices.parquet", f"{OUT}/data/panel.json"
DRIVERS = f"{OUT}/data/drivers.json"
TRIP_FILES = [
    f"{OUT}/data/trips/{name}"
    for name in ("trips.json", "trips.parquet", "offers.parquet", "purchases.parquet")
]
# It guards the fits against a config of other data, so it is written before any of them.
GUARD = [] if STORED else [ancient(f"{OUT}/{ORIGIN}")]
CANDIDATES = STUDY.candidate_group
# Whether to remove draws that nothing reads again. Stored fits stay as they are.
TIDY = not STORED and not STUDY.resources.keep_all_draws

share_this_python()
CONDA = str(ROOT / "envs" / "cpu.yaml")
RUN = (
    # Keeps JAX to the job's share of the cores.
    "PJRT_NPROC={threads} "
    # Keeps a job that has not been given a GPU off it.
    "JAX_PLATFORMS={params.platform} "
    "python {params.call:q} {params.settings:q} 2>&1 | tee {log:q}"
)


wildcard_constraints:
    group=r"fits|screening|validation|placebo|rolling-\d+|robustness-[\w-]+",
    model=r"mnl|cml|cml-loyalty|gpdh|tdf|tdf-habit|hdf-\d+-\d+-\d+",
    role="cml|gpdh|hdf|tdf",
    part=r"\d+",
    chain=r"\d+",


def job(name, **settings):
    """As `calling`, for a job that also reruns when any code that its script imports has changed."""
    return calling(name, **settings) | {"code": code_hash(ROOT / "scripts" / f"{name}.py")}


def calling(name, **settings):
    """The params with which RUN calls scripts/NAME.py. A setting may depend on the wildcards."""
    script = ROOT / "scripts" / f"{name}.py"

    # Snakemake does not watch params that depend on files or resources.
    def call(wildcards, input, output, threads, resources):
        hardware = {"threads": threads, "gpus": gpus_of(resources)}
        files = dict(input.items()) | dict(output.items())
        return [str(script), json.dumps(files | hardware, default=list)]

    def platform(wildcards, resources):
        return "" if gpus_of(resources) else "cpu"

    def values(wildcards):
        return to_json(
            {k: v(wildcards) if callable(v) else v for k, v in settings.items()}
        ).decode()

    return {"call": call, "platform": platform, "settings": values}


def shown(path, name, category):
    """An output that `snakemake --report` shows."""
    caption = str(ROOT / "workflow" / "captions" / f"{name}.rst")
    return report(path, caption=caption, category=category, labels={"name": name})


def panel_of_table():
    if not STORED:
        checkpoints.choices.get()
    return json.loads(Path(PANEL).read_text())


def separate_chains(wildcards):
    if not STUDY.resources.split_fits or wildcards.model == "mnl":
        return []
    parts = 1
    if wildcards.model == "gpdh":
        parts = panel_of_table()["categories"] if STUDY.source == "table" else len(STUDY.categories)
    chains = range(fit_settings(wildcards).sampling.chains)
    return expand(rules.chain.output.done, **wildcards, part=range(parts), chain=chains)


def unless_stored(models):
    """A pattern for `model` that keeps the fitting rules away from stored fits."""
    stored = "".join(f"(?!(?<=/{fit.parent.name}/){fit.name}/)" for fit in FOUND.stored)
    return f"{stored}(?:{models})"


def fit_folder(wildcards):
    return Path(OUT, wildcards.group, wildcards.model)


def fit_table(wildcards):
    return f"{OUT}/data/{table_of(wildcards.group)}.parquet"


def drivers_of(model):
    """Only TDF takes them, so that the paper's models stay as published."""
    return [DRIVERS] if STUDY.driver_sources and model.startswith("tdf") else []


def fit_drivers(wildcards):
    return drivers_of(wildcards.model)


def fit_settings(wildcards):
    return settings_of(STUDY, wildcards.model, wildcards.group)


def screening_of(wildcards):
    """How long a candidate's short run may go on. Any other fit, and a quick study, has no such rule."""
    asked = STUDY.selection
    if (
        wildcards.group != CANDIDATES
        or not (asked.screening and asked.most_draws)
        or STUDY.effort < 1
    ):
        return None
    return {"metric": asked.metric, "most_draws": round(STUDY.effort * asked.most_draws)}


def rival_of_candidate(wildcards):
    """The scores of the smallest configuration in the candidate's stage."""
    smallest = STUDY.smallest_rival(wildcards.model) if screening_of(wildcards) else []
    return scores_of(smallest, CANDIDATES)


def code_for(folder):
    """The code that is to have made a fit. Only the user's request for a refit changes it."""
    return earlier.code_of(folder) if folder in FOUND.kept else earlier.todays_code(folder)


def reminder(wildcards):
    return reminder_of(fit_folder(wildcards))


def files_of(models, name, group="fits"):
    return [f"{OUT}/{group}/{model}/{name}" for model in models]


def scores_of(models, group="fits"):
    return [file for name in SCORE_FILES for file in files_of(models, name, group)]


def dynamic():
    """Whether the data has the periods that the dynamic models need."""
    return STUDY.source != "table" or panel_of_table()["dynamic"]


def habit_fits():
    """The fit that sets drift against all its rivals, if the study has one."""
    if not STUDY.has_rivals_fit:
        return []
    if STUDY.source != "table" and not STORED:
        return [HABIT_FIT] * (not STUDY.coding.formula or PRICE in STUDY.coding.formula.lower())
    panel = panel_of_table()
    priced = PRICE in panel["covariates"] and not panel.get("negative_prices")
    priced &= not panel.get("stepped_price")
    return [HABIT_FIT] * bool(panel.get("ordered") and panel["dynamic"] and priced)


def loyalty_fits():
    """The static benchmark with a memory, where purchases have an order."""
    if not STUDY.loyalty_fit or STUDY.coding.loyalty:
        return []
    if STUDY.source != "table" and not STORED:
        return [LOYALTY_FIT]
    return [LOYALTY_FIT] * bool(panel_of_table().get("ordered"))


def change_fit():
    """The label of the fit that findings about change come from, and of its placebo."""
    return (habit_fits() or ["tdf"])[0]


def placebo_fit():
    return f"{OUT}/placebo/{change_fit()}/{DONE}"


def if_habit(files):
    return lambda _: files if habit_fits() else []


def if_demand(files):
    return files if STUDY.has_demand else []


def if_dynamic(files):
    return lambda _: files if dynamic() else []


def brands_under_demand():
    """The fit with habit has a negative price already. Without it, the brands are fitted anew."""
    return (habit_fits() or ["tdf" if dynamic() else "cml"])[0]


def drivers_under_demand(_):
    return drivers_of(brands_under_demand())


def second_stage():
    first = json.loads(Path(checkpoints.select_global_factors.get().output.out).read_text())
    return STUDY.second_stage(first["winner"])


def candidates():
    return list(dict.fromkeys(STUDY.first_stage() + second_stage()))


def model_of(stage):
    return json.loads(Path(stage.get().output.out).read_text())["model"]


def selected():
    return model_of(checkpoints.confirm_selection)


def every_fit(name):
    """That file of each fit to all the training periods."""

    def files(_):
        models = ["mnl", "cml", *loyalty_fits()]
        if dynamic():
            models += ["gpdh", "tdf", *(candidates() if CANDIDATES == "fits" else [selected()])]
        return files_of(models + habit_fits(), name)

    return files


def correlated_fits():
    """Each fit whose correlations the manuscript reports."""
    fits = ["fits/cml"]
    if dynamic():
        fits += ["fits/tdf", f"placebo/{change_fit()}", f"fits/{selected()}"]
    fits += [f"fits/{model}" for model in habit_fits()]
    return [f"{OUT}/{folder}/{DONE}" for folder in fits]


def reported_fits(_):
    """Every fit on which the manuscript rests."""
    fits = every_fit(DONE)(_) + if_demand(files_of([DEMAND_FIT], DONE))
    if dynamic():
        fits += files_of(candidates(), DONE, CANDIDATES) + [placebo_fit()]
    return list(dict.fromkeys(fits))


def main_models():
    return ["mnl", "cml", *(["gpdh", "tdf", selected()] if dynamic() else [])]


def briefed_models():
    """Those that the report may rest on. With demand, it need not wait for the selection."""
    return habit_fits() + ([] if STUDY.has_demand else main_models())


def checked_models():
    return ["cml", *loyalty_fits(), *([selected(), "tdf"] if dynamic() else []), *habit_fits()]


def at_every_origin(_):
    models = main_models()
    groups = ["fits", *(f"rolling-{back}" for back in range(1, STUDY.rolling_origins))]
    return [file for group in groups for file in scores_of(models, group)]


def of_role(role, name=DONE):
    """That file of a benchmark or, for the role `hdf`, of the selected configuration."""
    return lambda _: files_of([selected() if role == "hdf" else role], name)[0]
