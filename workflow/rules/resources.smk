# What jobs ask a scheduler for. The profiles add GPUs, the account and the partition.
from hdflogit.study import demands
from hdflogit.study.inputs import raw_bytes

# Conda environments are chosen before any job's resources are known.
FIT_RESOURCES = workflow.resource_settings.overwrite_resources.get("fit", {})
ON_GPUS = "gpu" in FIT_RESOURCES or "gres" in FIT_RESOURCES
FIT_CONDA = str(ROOT / "envs" / "cuda.yaml") if ON_GPUS else CONDA


def fit_threads(wildcards):
    """A cluster's jobs have nodes of any size, so only a local run shares out this machine."""
    if STUDY.resources.fit_threads:
        return STUDY.resources.fit_threads
    is_short = wildcards.get("group") == CANDIDATES and STUDY.selection.screening
    is_local = workflow.local_exec and not workflow.remote_exec and not ON_GPUS
    return demands.threads_of_long_fit(workflow.cores) if is_local and not is_short else 1


def fit_priority(wildcards):
    """The longest lines of jobs go first: from habit to demand, and from screening to HDF."""
    return 5 if wildcards.model == HABIT_FIT else 4 if wildcards.model.startswith("hdf") else 2


def asking(demand, megabytes):
    """A rule's resources. `demand` takes the size of the panel, the wildcards and the threads."""

    def part(index):
        return lambda wildcards, threads, attempt: demand(
            demands.Size.of(Path(PANEL)), wildcards, threads
        ).at(attempt, megabytes)[index]

    return {"mem_mb": part(0), "runtime": part(1)}


def whole_fit(size, wildcards, threads):
    settings = fit_settings(wildcards)
    return demands.fitting(size, settings, threads, settings.sampling.chains)


def one_chain(size, wildcards, threads):
    return demands.fitting(size, fit_settings(wildcards), threads, 1)


def demand_fit(size, wildcards, threads):
    """Sized as TDF on twice the offers, for the trips that bought nothing."""
    settings, size = STUDY.fit_settings("tdf"), size._replace(offers=2 * size.offers)
    return demands.fitting(size, settings, threads, settings.sampling.chains)


def analysis(size, wildcards, threads):
    return demands.analysing(size, STUDY.fit_settings("gpdh"))


RAW_BYTES = 0 if STORED else raw_bytes(STUDY)
READING = asking(lambda *_: demands.reading(RAW_BYTES), STUDY.resources.other_mem_mb)
ANALYSING = asking(analysis, STUDY.resources.other_mem_mb)
FITTING = asking(whole_fit, STUDY.resources.fit_mem_mb)
SAMPLING = asking(one_chain, STUDY.resources.fit_mem_mb)
