"""The keys under `model`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from dyngmm.settings.base import Count, Group, Natural, NonNegative, OpenGroup, Positive
from dyngmm.settings.limits import Depth, SplineSize, Width
from dyngmm.settings.targets import TARGET

Covariance = Literal["auto", "full", "tied", "spherical", "tied_spherical"]
Solver = Literal[
    "euler", "midpoint", "heun2", "heun3", "rk4", "explicit_adams", "implicit_adams",
    "adaptive_heun", "fehlberg2", "bosh3", "dopri5", "dopri8",
]  # fmt: skip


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
    loss: Literal["mmd", "likelihood"] = "mmd"  # runs of earlier formats lack this key

    @property
    def idle_keys(self) -> list[str]:
        """Those of a fit that have no effect under this loss."""
        return [] if self.loss == "mmd" else ["ridge", "bandwidth", "bandwidth_scale"]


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
    # Runs of earlier formats lack these keys.
    shared: bool = False
    reuse: bool = False
    solver: Solver = "rk4"
    adjoint: bool = False


class MixtureSettings(Group):
    name: str
    mixture: MixtureStageSettings
    ode: OdeSettings
    transport: bool = False
    auto: bool = False

    @property
    def chooses(self) -> bool:
        return self.auto or self.name == "auto"

    @property
    def transports(self) -> bool:
        return self.transport or self.name == "transport_gmm"


class MafSettings(Group):
    name: str
    transform: Literal["affine", "spline"]
    context: Width
    hidden: Width
    layers: Depth
    blocks: Depth
    epochs: Count
    max_steps: Count
    batch_size: Count
    learning_rate: Positive
    patience: Count = 10


class LikelihoodSettings(Group):
    """How a `DensityModule` is trained. None leaves it to the class."""

    epochs: Count | None = None
    max_steps: Count | None = None
    batch_size: Count | None = None
    learning_rate: Positive | None = None
    patience: Count | None = None


class CustomSettings(OpenGroup):
    """A user's `DensityModule`, with its own keys and those of `LikelihoodSettings`."""

    name: str = "custom"

    @property
    def target(self) -> Any:
        return self.passed_on[TARGET]

    @model_validator(mode="after")
    def _names_a_class(self) -> Self:
        if not self.passed_on.get(TARGET):
            raise ValueError("name your class, as in model._target_=my.Model")
        return self


class KdeSettings(Group):
    name: str
    rule: Literal["scott"] = "scott"


class GamlssSettings(Group):
    name: str
    spline_size: Annotated[SplineSize, Field(ge=4)]


_TELLING_KEYS = {
    TARGET: "custom",
    "mixture": "mixture",
    "transform": "maf",
    "spline_size": "gamlss",
    "rule": "kde",
}


def kind_of_model(model: Any) -> str | None:
    """A user's YAML may have any name, so its keys tell which of our models it sets up."""
    keys = dict(model) if isinstance(model, dict | Group) else {"": None}
    if kinds := [kind for key, kind in _TELLING_KEYS.items() if key in keys]:
        return kinds[0]
    return keys["name"] if keys.get("name") in ("maf", "kde", "gamlss", "custom") else None


ModelSettings = Annotated[
    Annotated[MixtureSettings, Tag("mixture")]
    | Annotated[MafSettings, Tag("maf")]
    | Annotated[CustomSettings, Tag("custom")]
    | Annotated[KdeSettings, Tag("kde")]
    | Annotated[GamlssSettings, Tag("gamlss")],
    Discriminator(
        kind_of_model,
        custom_error_type="unknown_model",
        custom_error_message="give it a _target_, or start its file from one of ours by `defaults`",
    ),
]
