"""What a solver returns."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from baselines.contract.policy import Policy
from baselines.contract.step import Step
from baselines.numerics.refinement import shown
from storage_envs.contract.model import Model
from storage_envs.contract.parameters import refuse

if TYPE_CHECKING:
    import pandas as pd

Arrays = dict[str, Any]
_SAME_METHODS = ("control_variate", "luck"), ("opening_control_variate", "opening_luck")


class Solution(Policy):
    """The optimum of one model: its value, its policy and the regret of any decision.

    A market's own subclass needs a value and `act`, with which policies are scored by their plain
    mean. `regrets` adds where a policy loses, and `state_values` the true values. `control_variate`
    and `opening_control_variate` add variance reduction.

    Args:
        model: The model that was solved.
        arrays: The `value`, and if they are known, its `error` and whether that is `certified`.
    """

    value: float
    """Optimal expected return of an episode, before reset."""
    error: float
    """Absolute error of `value`: a proven bound if `certified`, else a refinement estimate."""
    certified: bool
    method: str
    caveat: str | None = None
    """Why this is only a bounded optimum, if it is. `solve` gives it as a warning."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        """Keep `luck` and `opening_luck`, the control variates' earlier names, as their aliases."""
        super().__init_subclass__(**keywords)
        for names in _SAME_METHODS:
            defined = (vars(kind)[n] for kind in cls.__mro__ for n in names if n in vars(kind))
            method = next(defined)
            for name in names:
                if name not in vars(cls):
                    setattr(cls, name, method)

    def __init__(self, model: Model, arrays: Arrays) -> None:
        super().__init__(model)
        self.value = float(arrays["value"])
        self.error = float(arrays.get("error", 0.0))
        self.certified = bool(arrays.get("certified", False))
        self._grids = arrays.get("grids", [])

    @property
    def grids(self) -> "pd.DataFrame":
        """Each `grid` that was solved on, with its `value` and the `error` as it stood then."""
        import pandas as pd

        return pd.DataFrame(self._grids, columns=["grid", "value", "error"])

    def __repr__(self) -> str:
        kind = "certified" if self.certified else "estimated"
        return f"<Solution of {self.model.name}: {shown(self.value, self.error)} {kind}>"

    def regret(self, observation: ArrayLike, action: ArrayLike) -> float | np.ndarray:
        """What a decision gives up, V*(s) - Q*(s, a), for one observation or a batch."""
        observations, space = self._batch(observation), self._action_space
        actions = np.asarray(action, np.float64)
        shape = (len(observations), *space.shape)
        if actions.size != np.prod(shape) or np.isnan(actions).any():
            refuse("the action", action, f"free of NaN, and of shape {space.shape} each")
        actions = actions.reshape(shape)
        if not isinstance(space, spaces.Discrete):
            actions = actions.clip(-1, 1)
        elif np.isin(actions, np.arange(space.n)).all():
            actions = actions.astype(int)
        else:
            refuse("the action", action, f"a whole number from 0 to {space.n - 1}")
        regrets = np.where(
            self.model.is_final(observations), 0, self.regrets(observations, actions)
        )
        return regrets if np.ndim(observation) == 2 else float(regrets[0])

    def state_value(self, observation: ArrayLike) -> float | np.ndarray:
        """V*(s): the expected sum of the rewards still to come under the optimal policy.

        Args:
            observation: One observation, or a batch. A final one is worth 0. But those of
                `RegulationScheduled` do not show its random stop, so mask them by `terminated`.

        Returns:
            A number, or one for each of the batch. Rewards are those that `step` returns, so any
            discount runs from the start of the episode.

        Example:
            >>> import baselines, gymnasium
            >>> env = gymnasium.make("storage_envs/Arbitrage-v0", price_mean=[20, 50], price_std=0)
            >>> baselines.solve(env).state_value(env.reset(seed=0)[0])
            360.0
        """
        observations = self._batch(observation)
        values = np.where(self.model.is_final(observations), 0.0, self.state_values(observations))
        return values if np.ndim(observation) == 2 else float(values[0])

    def action_value(self, observation: ArrayLike, action: ArrayLike) -> float | np.ndarray:
        """Q*(s, a): the same after one given action, which is `state_value` less `regret`.

        Args:
            observation: One that asks for a decision, or a batch of those.
            action: The action, or one for each of the batch.

        Returns:
            A number, or one for each of the batch.

        Example:
            >>> import baselines, gymnasium
            >>> env = gymnasium.make("storage_envs/Arbitrage-v0", price_mean=[20, 50], price_std=0)
            >>> baselines.solve(env).action_value(env.reset(seed=0)[0], [0.0])
            330.0
        """
        return self.state_value(observation) - self.regret(observation, action)

    def state_values(self, observations: np.ndarray) -> np.ndarray:
        """`state_value` for a batch of float64 observations."""
        raise ValueError(f"{self.model.name}'s solution defines no state_values(), so it has none")

    def regrets(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """`regret` for a batch of float64 observations and of legal actions."""
        raise ValueError(f"{self.model.name}'s solution defines no regrets(), so it has no regret")

    def opening_control_variate(self, states: np.ndarray, observations: np.ndarray) -> np.ndarray:
        """V(s) - E[V(s)] for the states that a reset gave. Its mean must be exactly zero."""
        return np.zeros(len(states))

    def control_variate(self, step: Step) -> np.ndarray:
        """The control variate r + V(s') - E[r + V(s') | s, a] of each decision.

        V may be any approximation, but the result's mean must be exactly zero under
        any policy, since scoring subtracts it from the rewards.
        """
        return np.zeros(len(step.episodes))

    # The earlier names, which a subclass may still call or define.
    opening_luck, luck = opening_control_variate, control_variate

    def assess(self, step: Step) -> tuple[Any, np.ndarray]:
        """Each regret, or None, and control variate. Override it to compute both together."""
        if type(self).regrets is Solution.regrets:
            return None, self.control_variate(step)
        return self.regrets(step.observations.astype(float), step.actions), self.control_variate(
            step
        )

    def idle_value(self) -> float | None:
        """The exact expected return of doing nothing, or None to have scoring simulate it."""
        return None

    def _rare_event_sizes(self, player: Any) -> tuple[float, float]:
        """How far an event too rare for a sample to show would move one episode's plain return,
        and its variance-reduced return. Scoring widens the standard errors by one such episode."""
        return 0.0, 0.0


class Solver(NamedTuple):
    compute: Callable[..., Arrays]
    """(model) -> arrays and numbers, among them `value`, `error` and `certified`. Cached."""
    solution: Callable[[Any, Arrays], Solution]
    """(model, arrays) -> the solution. Quick, as it runs on every load from the cache."""
