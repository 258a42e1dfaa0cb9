"""The variants of a study whose fits the target `robustness` sets beside the main ones."""

from typing import NamedTuple

from hdflogit.study.config import CovarianceByModel, SamplingByModel, Study, with_effort

PREFIX = "robustness-"


class Variant(NamedTuple):
    """One departure from the study. Its fits lie in the folder `group`."""

    kind: str  # kernel, prior, prior_placebo, seed, placebo or rolling
    value: str = ""  # a kernel's name, or a count from 1

    @classmethod
    def of_group(cls, group: str) -> "Variant":
        return cls(*group.removeprefix(PREFIX).split("-"))

    @property
    def group(self) -> str:
        return PREFIX + "-".join(filter(None, self))

    @property
    def name(self) -> str:
        """Under which its findings are listed. The other prior's placebo serves that prior."""
        return self.group.removeprefix(PREFIX).removesuffix("_placebo")

    @property
    def table(self) -> str:
        """The name, within the study's `data`, of the table that its fits take."""
        if self.kind in ("placebo", "rolling"):
            return f"{self.kind}-{self.value}"
        return "placebo-0" if self.kind == "prior_placebo" else "choices"

    def applied_to(self, study: Study) -> Study:
        changes: dict[str, object] = {"effort": 1, "sampling": _shortened(study)}
        if self.kind == "kernel":
            changes["hdf"] = study.hdf.model_copy(update={"kernel": self.value})
        if self.kind == "seed":
            changes["seed"] = later_seed(study.seed, int(self.value))
        if self.kind in ("prior", "prior_placebo"):
            changes["covariance"] = CovarianceByModel.model_validate(
                {
                    model: "full" if study.covariance_of(model) == "linked" else "linked"
                    for model in CovarianceByModel.model_fields
                }
            )
        return study.model_copy(update=changes)


def _shortened(study: Study) -> SamplingByModel:
    """Only the number of iterations changes, since shorter trajectories would mix worse."""
    sections = {}
    for role in SamplingByModel.model_fields:
        usual = study.sampling_of(role)
        shorter = with_effort(usual, study.robustness.effort).model_dump()
        sections[role] = shorter | {"max_tree_depth": usual.max_tree_depth}
    return SamplingByModel.model_validate(sections)


def later_seed(seed: int, steps: int) -> int:
    return (seed + steps) % 2**32


def robustness_fits(study: Study, hdf: str, change: str) -> dict[Variant, list[str]]:
    """The labels of each variant's fits, given the selected HDF and the fit that measures change.

    The main study supplies the first seed, the first placebo and the last holdout.
    """
    asked = study.robustness
    kernels = [name for name in dict.fromkeys(asked.kernels) if name != study.hdf.kernel]
    fits = {Variant("kernel", name): [hdf] for name in kernels}
    fits |= {Variant("prior"): [hdf, change], Variant("prior_placebo"): [change]}
    for kind, count, labels in (
        ("seed", asked.seeds, [hdf, change]),
        ("placebo", asked.placebos, [change]),
        ("rolling", study.rolling_origins, ["cml", "gpdh", hdf]),
    ):
        fits |= {Variant(kind, str(number)): labels for number in range(1, count)}
    return fits
