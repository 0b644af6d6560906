"""Rules that hold the import to a threshold, which is searched on seeds apart from any test's."""

import abc
import collections
import functools
from collections.abc import Callable

import numpy as np

from baselines.candidates import mean_returns, search_seeds
from baselines.contract.policy import Policy
from baselines.demand.decoding import Decoder, Moment, is_on_peak
from baselines.demand.grids import highest_import, net_loads
from baselines.demand.tuned_rule import DemandRule
from baselines.metered.heuristics import levels_ahead, self_consumption
from baselines.metered.planning import plan_actions
from storage_envs.demand.model import DemandModel
from storage_envs.metered.constants import scales_of
from storage_envs.metered.dynamics import OUTCOME
from storage_envs.metered.market import IMPORT_LIMIT
from storage_envs.parts.scaling import unsquash

_THRESHOLDS_A_ROUND = 9
_TIE = 1e-6  # as a share of the return: actions are float32
_CAPS = 200  # up to the highest import, so that batteries with much the same peak share a plan
_PENALTY = 1000  # in a plan, for a kWh above the cap, as a multiple of the dearest price


class _ThresholdRule(Policy):
    model: DemandModel
    search_episodes: int

    def __init__(self, model: DemandModel, threshold: float | np.ndarray | None = None) -> None:
        super().__init__(model)
        self.threshold = _best_threshold(type(self), model) if threshold is None else threshold
        """In kW: a number, or one for each row of a batch."""

    @abc.abstractmethod
    def act(self, observations: np.ndarray) -> np.ndarray: ...


class PeakShaving(_ThresholdRule):
    """Discharge what the net load has above the threshold, and charge with what it leaves.

    Outside the peak hours it charges in full.
    """

    search_episodes = 200

    @functools.cached_property
    def _spread(self) -> float:
        return scales_of(self.model).outcome_spread

    def act(self, observations: np.ndarray) -> np.ndarray:
        net_load = unsquash(observations[:, OUTCOME]) * self._spread
        caps = np.where(is_on_peak(self.model, observations), self.threshold, np.inf)
        return ((net_load - caps) / self.model.power).clip(-1, 1)


class RollingHorizon(_ThresholdRule):
    """Plan 24 hours on the expected net load and the known tariffs, and make the first move.

    A day is too short to weigh a month's charge. So the plan keeps to the threshold if it can, or
    to a higher import that is paid for already.
    """

    search_episodes = 24

    @functools.cached_property
    def _decoder(self) -> Decoder:
        return Decoder(self.model)

    @functools.cached_property
    def _levels_ahead(self) -> list[np.ndarray]:
        return levels_ahead(self.model)

    def act(self, observations: np.ndarray) -> np.ndarray:
        model, actions = self.model, np.empty(len(observations))
        thresholds = np.broadcast_to(self.threshold, len(observations))
        for moment in self._decoder.read(observations):
            curves, facing = moment.today.curves.copy(), moment.facing
            if moment.tomorrow is not None:  # a plan reads on from the curves' end to their start
                curves[:, : moment.step] = moment.tomorrow.curves[:, : moment.step]
            ahead = self._levels_ahead[moment.step]
            if moment.days_left == 0:
                ahead = ahead[:, : model.steps - moment.step].copy()
            known = curves, (moment.tomorrow or moment.today).terminal_price, moment.step, ahead
            penalty = _PENALTY * np.abs(curves).max() + model.wear_cost + model.lost_load_cost
            sharing = collections.defaultdict(list)
            for place, cap in enumerate(
                np.maximum(thresholds[moment.rows], self._paid_for(moment))
            ):
                sharing[cap].append(place)
            for cap, places in sharing.items():
                profile = model.site.profile.copy()
                caps = np.where(model.week[moment.weekday].on_peak, cap, np.inf)
                profile[:, IMPORT_LIMIT] = np.minimum(profile[:, IMPORT_LIMIT], caps)
                site = model.site._replace(profile=profile, lost_load_cost=penalty)
                batteries = facing.states[places], facing.net_loads[places], facing.energies[places]
                plan_actions(site, *known, *batteries, moment.rows[places], actions)
        return actions.clip(-1, 1)

    def _paid_for(self, moment: Moment) -> np.ndarray:
        """The import that costs each battery no more than it has paid."""
        model = self.model
        if model.peak_tariff.price > 0:
            return moment.facing.peaks // self._cap_spacing * self._cap_spacing
        tiers = np.searchsorted(model.peak_fees, moment.facing.charges, side="right") - 1
        return np.append(model.peak_limits, np.inf)[tiers]

    @functools.cached_property
    def _cap_spacing(self) -> float:
        return highest_import(self.model) / _CAPS or 1.0


@functools.lru_cache(maxsize=8)
def _best_threshold(rule: type[_ThresholdRule], model: DemandModel) -> float:
    """Among the tiers' limits and even steps up to the highest net load, and then near the best."""
    evenly, spacing = np.linspace(
        0, max(net_loads(model).max(), 0), _THRESHOLDS_A_ROUND, retstep=True
    )
    best = _best_among(rule, model, [*model.peak_limits, *evenly, highest_import(model)])
    nearby = best + spacing * np.linspace(-1, 1, _THRESHOLDS_A_ROUND)[1:-1]
    return _best_among(rule, model, [best, *nearby.clip(0)])


def _best_among(rule: type[_ThresholdRule], model: DemandModel, thresholds: list[float]) -> float:
    """Of equals the highest is taken, which leaves the most energy for a load that the model
    lacks."""
    policy = rule(model, threshold=0.0)

    def decide(observations: np.ndarray, threshold_of_row: np.ndarray) -> np.ndarray:
        policy.threshold = threshold_of_row
        return policy.predict(observations)[0]

    means = mean_returns(model, decide, np.array(thresholds), search_seeds(rule.search_episodes))
    return float(np.max(thresholds, where=np.isclose(means, means.max(), _TIE, 0), initial=0))


def heuristics(model: DemandModel) -> dict[str, Callable[[DemandModel], Policy]]:
    return {
        "rolling_horizon": RollingHorizon,
        "tuned_rule": DemandRule,
        "peak_shaving": PeakShaving,
        "self_consumption": self_consumption,
    }
