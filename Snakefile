# The whole study, from raw files to the manuscript. results/README.md maps the outputs.
# Targets: data, fits, metrics, figures, tables, manuscript, html, all; and robustness, rolling, bundle
# and trial.
from snakemake.utils import min_version

min_version("9.0")


configfile: Path(workflow.basedir, "config", "config.yaml")


if Path("config", "config.yaml").exists():  # the copy that `hdflogit init` writes

    configfile: Path("config", "config.yaml")


report: "workflow/captions/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/resources.smk"


if not STORED:

    include: "workflow/rules/origin.smk"
    include: f"workflow/rules/{'table' if STUDY.source == 'table' else 'purchases'}.smk"

else:

    include: "workflow/rules/stored.smk"


include: "workflow/rules/fits.smk"
include: "workflow/rules/selection.smk"
include: "workflow/rules/analysis.smk"
include: "workflow/rules/placebo_table.smk"
include: "workflow/rules/placebo.smk"
include: "workflow/rules/demand.smk"
include: "workflow/rules/robustness.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/html.smk"
include: "workflow/rules/rolling.smk"


onstart:
    if FOUND.refits:
        earlier.begin_refit(Path(OUT))


rule all:
    default_target: True
    input:
        rules.data.input,
        rules.manuscript.input,
        rules.html.input,
