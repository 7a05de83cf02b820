"""Stage 1: the dictionary, and each snapshot's weights, by minimum MMD or maximum likelihood."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import torch
from lightning.pytorch.utilities import move_data_to_device
from torch import Tensor
from torch.distributions import Distribution

from dyngmm.core.batch import PaddedSnapshots
from dyngmm.core.dictionary import Components, Dictionary
from dyngmm.core.gaussians import divergences
from dyngmm.core.mmd import KernelSample
from dyngmm.core.row_sums import RowSums
from dyngmm.data.module import SnapshotLoaders
from dyngmm.data.split import Scales
from dyngmm.data.views.base import Turn
from dyngmm.data.views.snapshots import SnapshotBatch, WholeSnapshots
from dyngmm.errors import InputError
from dyngmm.models.base import Model
from dyngmm.models.dynamics.paths import History, StraightPaths
from dyngmm.models.mixture.choice import Choice, choose_count, held_out_scores
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.models.mixture.objective import OBJECTIVES
from dyngmm.models.mixture.parameters import FittedDictionary, Standardiser, TwoStages
from dyngmm.models.mixture.start import first_components
from dyngmm.models.mixture.transport import TransportModel
from dyngmm.models.stage import Stage
from dyngmm.models.state import State, from_state, to_state
from dyngmm.models.training import Training
from dyngmm.parallel import in_threads, thread_limit
from dyngmm.settings.compose import stage_settings

_BATCHES_A_SOLVE = 4  # of the quadratic programmes, which cost less together

Prepared = KernelSample | RowSums  # a sample, as its objective takes it


class SnapshotWeights(NamedTuple):
    """What `predict` gives for a batch, in both stages."""

    snapshots: Tensor  # [N], indices among all fitted snapshots, by subject and then by time
    weights: Tensor  # [N, K]


class _Weighed(NamedTuple):
    """All snapshots' weights, and the parameters that they were solved for."""

    parameters: Tensor
    least_sds: Tensor  # [K, d]
    history: History


class MixtureStage(Stage):
    """Trains the components on a sample of snapshots, and predicts the weights of all.

    An epoch is one of the paper's iterations. Adam takes its steps with the weights held fixed.
    L-BFGS solves for them at every step; by the envelope theorem the gradient is the same.
    In `forward`, the weights run in straight lines from one snapshot to the next.
    """

    stage_key, curve_prefix = "dictionary", "stage1"

    def __init__(self, model: str = "dyn_gmm", **keys: Any) -> None:
        """`keys` are those of `dyngmm.fit`, such as `K`; those of `mixture` may stand bare."""
        super().__init__()
        self.fit_settings, self.model_settings = stage_settings(model, keys, "mixture")
        if self.model_settings.chooses:
            raise InputError("A stage is of one model. Name one, or give model=auto to dyngmm.fit.")
        self.save_hyperparameters(self.fit_settings.stage_keys())
        self.settings = self.model_settings.mixture
        self.losses: list[float] = []
        self.choice: Choice | None = None
        self._data: SnapshotLoaders | None = None
        self._weighed: _Weighed | None = None
        self._kept: Components | None = None
        self._sample_weights: Tensor | None = None
        self._samples: dict[bool, tuple[Tensor, Prepared]] = {}  # by `training`

    @classmethod
    def from_data(cls, data: SnapshotLoaders, model: str = "dyn_gmm", **keys: Any) -> Self:
        """A stage whose components start at the data's k-means clusters."""
        stage = cls(model, **keys)
        stage._attach(data)
        return stage

    @classmethod
    def choose_count(cls, data: SnapshotLoaders, keys: State, training: Training) -> Choice:
        """`K=auto`, by stage 1 alone."""

        def score(inner: SnapshotLoaders, count: int) -> Tensor:
            candidate: State = keys | {"K": count}
            stage = cls.from_data(inner, **candidate)
            training.fit(stage, inner)
            return held_out_scores(stage.result(inner), inner)

        return choose_count(data, keys["seed"], score)

    @property
    def view(self) -> WholeSnapshots:
        settings, seed = self.settings, self.fit_settings.seed
        steps = 1 if self._searches_lines() else settings.steps
        sizes = settings.reference_snapshots, settings.reference_rows
        return WholeSnapshots(*sizes, seed, steps, fine=settings.loss == "likelihood")

    @property
    def default_epochs(self) -> int:
        return self.settings.iterations

    @property
    def converged(self) -> bool:
        gain = self.losses[-2] - self.losses[-1] if len(self.losses) > 1 else torch.inf
        return abs(gain / self._unit) < self.settings.tolerance

    def start_at(self, standardiser: Standardiser, components: Components) -> None:
        kind = OBJECTIVES[self.settings.loss]
        self.objective: Any = kind.of(standardiser, components, self.fit_settings)
        self.dictionary = Dictionary(components)
        self.start = Dictionary(components).requires_grad_(False)
        self._weighed, self._samples = None, {}

    def keep(self, dictionary: FittedDictionary) -> None:
        """Weigh snapshots on a finished dictionary, exactly as it is."""
        self.start_at(dictionary.standardiser, dictionary.components)
        self._kept = dictionary.components

    def forward(self, t: Tensor, subject: Tensor) -> Distribution:
        weighed = move_data_to_device(self._weighed or self._weigh(self._data), self.device)
        assert self._scales is not None
        times = self._scales.data_times(t)
        weights = StraightPaths(weighed.history).weights(subject, times)
        components = self.dictionary().sorted().widened(weighed.least_sds)
        return self.objective.standardiser.mixtures(components, weights, times, self._scales)

    def means(self) -> Tensor:
        """The components' means `[K, d]` at mid-time, in the fit's units."""
        components = self.objective.standardiser.in_data_units(self.dictionary().sorted())
        return components.at(components.means.new_tensor([0.5]))[0][0].detach().cpu()

    def fitted_dictionary(self, data: SnapshotLoaders) -> FittedDictionary:
        """The components in order, and none narrower than the data's rounding allows."""
        with torch.no_grad():
            components = self.dictionary().sorted().widened(self._least_sds(data))
        (_, count, d), start = components.means.shape, self.start()
        return FittedDictionary(
            self.objective.standardiser,
            Components(*(part.detach().cpu() for part in components)),
            schema={key: getattr(data.train.schema, key) for key in ("features", "lag_minutes")},
            report={
                "objective": self.settings.loss,
                "converged": self.converged,
                "iterations": max(len(self.losses) - 1, 0),
                "loss": self.losses[-1] if self.losses else None,
                "shared_covariance": start.covariances.shape[1] < count,
                "spherical_covariance": start.covariances.shape[2] < d,
                "mean_spline_size": len(start.means),
                "covariance_spline_size": len(start.covariances),
            },
        )

    def result(self, data: SnapshotLoaders) -> TwoStages:
        """The dictionary, with every snapshot's weights."""
        self._attach(data)
        return TwoStages(self.fitted_dictionary(data), self._weigh(data).history.weights)

    def unscored_model(self, data: SnapshotLoaders) -> Model:
        kind = TransportModel if self.model_settings.transports else MixtureModel
        result = self.result(data)
        convergence: State = {"dictionary": result.dictionary.report}
        convergence |= {"choice_of_K": self.choice.curve} if self.choice else {}
        return kind.of(data, self.model_settings.name, result, convergence)

    def on_after_batch_transfer(self, batch: Any, _: int) -> Any:
        """Prepare a sample for the objective, once for as long as it stays the same."""
        if not isinstance(batch, PaddedSnapshots):
            return batch
        known = self._samples.get(self.training)
        if known is None or known[0].device != batch.x.device or not known[0].equal(batch.x):
            known = self._samples[self.training] = batch.x, self.objective.prepare(batch)
        return known[1]

    def on_train_batch_start(self, sample: Prepared, _: int) -> None:
        self._weighed = None
        if not self.losses:
            self._evaluate(sample)

    def training_step(self, sample: Prepared, _: int) -> Tensor:
        components, times = self.dictionary(), sample.rows.times
        # A kernel wider than a component hardly sees its shape, and the likelihood has no upper
        # bound, so either would let it collapse on noise. So it is drawn to the start, by the KL
        # divergence times the parameters per row.
        start = self.start()
        try:
            loss, self._sample_weights = self.objective.loss(
                components, sample, self._sample_weights, solve=self._searches_lines()
            )
            departure = divergences(start.at(times), components.at(times)).mean()
        except torch.linalg.LinAlgError:
            raise self._diverged("a covariance is singular") from None
        departure = departure * start.free_parameters / sample.rows.sizes.sum()
        return loss / self._unit + self.settings.shrinkage * departure

    def on_train_batch_end(self, _: Any, sample: Prepared, index: int) -> None:
        if index + 1 == self.trainer.num_training_batches:
            self._evaluate(sample)
            self._log_training_loss(self.losses[-1])
            if self.converged:
                self._stop()

    def on_test_start(self) -> None:
        self._weigh(self._data)

    def on_predict_start(self) -> None:
        assert self._data is not None
        self._predicting = self._as_saved(self._data)

    def predict_step(self, batches: list[SnapshotBatch], _: int) -> SnapshotWeights:
        return self._solve(self._predicting, batches)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        parameters = self.dictionary.parameters()
        if not self._searches_lines():
            return torch.optim.Adam(parameters, self.settings.learning_rate)
        return torch.optim.LBFGS(
            parameters,
            self.settings.learning_rate,
            max_iter=self.settings.steps,
            tolerance_grad=1e-9,
            tolerance_change=1e-13,
            history_size=30,
            line_search_fn="strong_wolfe",
        )

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_data": None}  # a copy need not hold the rows

    def _searches_lines(self) -> bool:
        return self.settings.optimiser == "lbfgs"

    @property
    def _unit(self) -> float:
        return self.objective.unit(self.losses[0]) if self.losses else 1.0

    @torch.no_grad()
    def _evaluate(self, sample: Prepared) -> None:
        loss, self._sample_weights = self.objective.loss(
            self.dictionary(), sample, self._sample_weights
        )
        self.losses.append(loss.item())

    def _validation_loss(self, batch: Prepared) -> Tensor:
        return self.objective.loss(self.dictionary(), batch)[0]

    def _attach(self, data: SnapshotLoaders) -> None:
        """The first data sets the start. Any later data with the same features can be weighed."""
        self._data = data
        self._adopt(data.scales)
        if hasattr(self, "dictionary"):
            return
        fit, count = self.fit_settings, self.fit_settings.K
        with thread_limit(fit.trainer.threads):
            if count == "auto":
                self.choice = self.choose_count(data, fit.stage_keys(), Training(fit.trainer))
                count = self.choice.K
            sample = data.sample(self.view).training
            self.start_at(*first_components(data, sample, count, self.settings, fit.seed))

    def _adopt(self, scales: Scales) -> None:
        if self._scales is not None and self._scales.checksum != scales.checksum:
            if not scales.transform.equals(self._scales.transform):
                raise InputError(
                    "The data has other features than the stage, or other bounds or scales for "
                    "them. Use the same, or fit with dictionary=."
                )
            self._weighed = self._sample_weights = None
        self._scales = scales

    def _least_sds(self, data: SnapshotLoaders) -> Tensor:
        standardiser = self.objective.standardiser
        means = standardiser.in_data_units(self.dictionary().sorted()).means
        least = data.preparation.least_sds(means.mean(0).numpy(force=True))
        return (torch.tensor(least) / standardiser.scale).to(means)

    def _as_saved(self, data: SnapshotLoaders) -> Components:
        components = self._kept or self.fitted_dictionary(data).components
        return move_data_to_device(components, self.device)

    def _solve(self, components: Components, batches: list[SnapshotBatch]) -> SnapshotWeights:
        def solve(share: list[SnapshotBatch]) -> SnapshotWeights:
            weights = self.objective.weights(components, [batch.rows for batch in share])
            return SnapshotWeights(torch.cat([batch.snapshots for batch in share]), weights)

        shares = (
            batches[i : i + _BATCHES_A_SOLVE] for i in range(0, len(batches), _BATCHES_A_SOLVE)
        )
        return SnapshotWeights(*map(torch.cat, zip(*in_threads(solve, shares), strict=True)))

    @torch.inference_mode(False)  # stage 2 trains on the result
    @torch.no_grad()
    def _weigh(self, data: SnapshotLoaders | None) -> _Weighed:
        """What `predict` gives, without a Trainer. It is kept until the parameters change."""
        parameters = torch.cat([part.flatten() for part in self.dictionary.parameters()]).cpu()
        if self._weighed is None or not self._weighed.parameters.equal(parameters):
            if data is None:
                raise InputError("The stage has no data to weigh. Call to_model(data) first.")
            components, steps = self._as_saved(data), self.view.everything(data, Turn())
            with thread_limit(self.fit_settings.trainer.threads):
                weights = in_order(
                    self._solve(components, move_data_to_device(step, self.device))
                    for step in steps
                )
            history = History(data.counts, data.times, weights, data.sizes)
            self._weighed = _Weighed(parameters, self._least_sds(data).cpu(), history)
        return self._weighed

    def _progress(self) -> State:
        weighed = self._weighed if self._data is None else self._weigh(self._data)
        return {
            "standardiser": to_state(self.objective.standardiser),
            "start": to_state(self.start()),
            "loss": self.settings.loss,
            "losses": list(self.losses),
            "choice": self.choice and to_state(self.choice),
            "sample_weights": self._sample_weights,
            "weighed": weighed and to_state(weighed),
        }

    def _restore(self, progress: State) -> None:
        start = move_data_to_device(from_state(Components, progress["start"]), "cpu")
        if self.fit_settings.K not in ("auto", count := start.means.shape[1]):
            raise InputError(f"That checkpoint has K={count}. Use the same, or name another.")
        if (loss := progress.get("loss", "mmd")) != self.settings.loss:
            raise InputError(f"That checkpoint has loss={loss}. Use the same, or name another.")
        self.start_at(from_state(Standardiser, progress["standardiser"]), start)
        self.losses, self._sample_weights = list(progress["losses"]), progress["sample_weights"]
        self.choice = progress["choice"] and from_state(Choice, progress["choice"])
        self._weighed = progress["weighed"] and from_state(_Weighed, progress["weighed"])


def in_order(parts: Iterable[SnapshotWeights]) -> Tensor:
    """The weights of all snapshots, `[snapshots, K]`, from the outputs of `predict`."""
    snapshots, weights = map(torch.cat, zip(*parts, strict=True))
    return weights[snapshots.argsort()].cpu()
