"""The keys under `model`."""

from typing import Annotated, Literal

from pydantic import Field

from dyngmm.settings.base import Count, Group, Natural, NonNegative, Positive
from dyngmm.settings.limits import Depth, SplineSize, Width

Covariance = Literal["auto", "full", "tied", "spherical", "tied_spherical"]


class MixtureStageSettings(Group):
    standardise: bool
    spline_sizes: Annotated[list[SplineSize], Field(min_length=1)]
    covariance: Covariance
    em_steps: Natural
    shrinkage: NonNegative
    reference_snapshots: Count
    reference_rows: Count
    optimiser: Literal["lbfgs", "adam"]
    learning_rate: Positive
    iterations: Natural
    steps: Count
    tolerance: NonNegative


class OdeSettings(Group):
    link: Literal["positive_part", "softmax"]
    start: Literal["smoother", "first_snapshot"]
    width: Width
    depth: Depth
    step: Annotated[float, Field(ge=1e-4, le=1)]
    learning_rate: Positive
    epochs: Natural
    patience: Count | None
    weight_decay: NonNegative
    # A run of format 1 has neither key.
    shared: bool = False
    reuse: bool = False


class MixtureSettings(Group):
    name: Literal["dyn_gmm", "dyn_gmm_paper", "drift_gmm", "transport_gmm"]
    mixture: MixtureStageSettings
    ode: OdeSettings

    @property
    def transports(self) -> bool:
        return self.name == "transport_gmm"


class MafSettings(Group):
    name: Literal["maf"]
    transform: Literal["affine", "spline"]
    context: Width
    hidden: Width
    layers: Depth
    blocks: Depth
    epochs: Count
    max_steps: Count
    batch_size: Count
    learning_rate: Positive


class KdeSettings(Group):
    name: Literal["kde"]


class GamlssSettings(Group):
    name: Literal["gamlss"]
    spline_size: Annotated[SplineSize, Field(ge=4)]


ModelSettings = Annotated[
    MixtureSettings | MafSettings | KdeSettings | GamlssSettings, Field(discriminator="name")
]
