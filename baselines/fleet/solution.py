"""The policy, regret and control variate that come from the priced homes' values."""

import functools

import numpy as np

from baselines.contract.solution import Arrays, Solution
from baselines.contract.step import Step
from baselines.fleet.merit_order import best_actions
from baselines.fleet.values import PricedValues
from storage_envs.compiler.decorators import inlined
from storage_envs.fleet.dynamics import Market, discharge, feeder_losses, home_cost
from storage_envs.fleet.model import FleetModel
from storage_envs.fleet.spaces import Seen, decode

_WIDEST_BRACKET = 0.05  # as a share of the gain, beyond which it is warned of
_ROUNDING = 1e-6
_MOST_ENUMERATED = 2e5  # joint states of the homes' loads, over all steps and skies


class FleetSolution(Solution):
    """A bracket: the optimum is at most `value`, and the policy earns `value - error` or more.

    The upper end is proven, and the lower end is from a sample of episodes.
    """

    model: FleetModel

    def __init__(self, model: FleetModel, arrays: Arrays) -> None:
        self.feeder_prices = arrays["feeder_prices"]
        """What each unit of flow pays in the upper bound, by step and state of the sky."""
        self._market = model.constants()
        self._values = PricedValues(model, self.feeder_prices)
        super().__init__(model, arrays | {"value": self._values.bound})
        gain = float(arrays.get("gain", np.inf))  # of the upper bound over `idle`
        if self.error > _WIDEST_BRACKET * gain + _ROUNDING * abs(self.value):
            self.caveat = (
                f"the optimum of this fleet is only known to lie between "
                f"{self.value - self.error:.6g} and {self.value:.6g}, which is "
                f"{self.error / max(gain, self.error):.0%} of the gain over idle: scores are "
                "shares of the upper end, so even an optimal policy may score that much below 1"
            )

    def __repr__(self) -> str:
        return (
            f"<Solution of {self.model.name}: a bracket, from {self.value - self.error:.6g} "
            f"(sampled from its policy) to {self.value:.6g} (a proven upper bound)>"
        )

    def act(self, observations: np.ndarray) -> np.ndarray:
        return best_actions(self._market, self._values.later, decode(self._market, observations))

    def action_values(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """An upper bound on the return still to come: the true reward, and then priced values."""
        seen = decode(self._market, observations)
        rewards, energies = np.empty(len(observations)), np.empty_like(seen.energies)
        _take_steps(self._market, seen, np.array(actions, float, order="C"), rewards, energies)
        return rewards + self._values.after_step(seen._replace(energies=energies))

    def state_values(self, observations: np.ndarray) -> np.ndarray:
        """The greatest of `action_values`, so an upper bound too."""
        return self.action_values(observations, self.act(observations))

    def regrets(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        return self.state_values(observations) - self.action_values(observations, actions)

    def opening_control_variate(self, states: np.ndarray, observations: np.ndarray) -> np.ndarray:
        return self._values.interpolated(self._seen_in(states)) - self._values.opening_mean

    def control_variate(self, step: Step) -> np.ndarray:
        after = self._seen_in(step.after)
        left = self._seen_in(step.before)._replace(energies=after.energies)
        surprise = self._values.interpolated(after) - self._values.interpolated_mean(left)
        return np.where(step.after["done"], 0.0, surprise)

    def _seen_in(self, states: np.ndarray) -> Seen:
        homes, steps = self.model.homes, np.minimum(states["step"], self.model.steps - 1)
        own = (states[name][:, :homes] for name in ("load_states", "energies", "net_loads"))
        return Seen(steps, states["sky"], *own)

    def idle_value(self) -> float | None:
        """Exact where the homes are so few that their loads' joint states can be listed."""
        model, market = self.model, self._market
        steps, _, skies = market.solar.shape
        if len(model.load_levels) ** model.homes * steps * skies > int(_MOST_ENUMERATED):
            return None
        flows = bills = np.zeros((steps, skies, 1))
        prices = model.import_prices[:, None, None], model.export_prices[:, None, None]
        for kind in market.kinds:
            net_loads = market.loads[:, kind, None, :] - market.solar[:, kind, :, None]
            flows = _every_sum(flows, net_loads)
            bills = _every_sum(bills, np.maximum(*(price * net_loads for price in prices)))
        overload = model.overload_cost * (flows - market.import_limit).clip(0)
        unpaid = prices[1] * (-flows - market.export_limit).clip(0)
        probabilities = functools.reduce(np.kron, [model.load_chain.distribution] * model.homes)
        cost = ((bills + overload + unpaid) @ probabilities @ model.sky_chain.distribution).sum()
        leftover = model.terminal_price * model.initial_share * model.capacities.sum()
        return float(leftover - cost * model.step_hours)


def _every_sum(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of an entry from each, along the last axis."""
    return (first[..., None] + second[..., None, :]).reshape(*first.shape[:-1], -1)


@inlined
def _take_steps(
    market: Market, seen: Seen, actions: np.ndarray, rewards: np.ndarray, energies: np.ndarray
) -> None:
    """Each step's reward before any value of leftover energy, and the energies that it leaves."""
    for row in range(len(actions)):
        step, flow, costs = seen.steps[row], 0.0, 0.0
        for home in range(market.homes):
            net_load, energy = seen.net_loads[row, home], seen.energies[row, home]
            power, kept = discharge(market, market.kinds[home], energy, actions[row, home])
            energies[row, home] = kept
            flow, costs = flow + net_load - power, costs + home_cost(market, step, net_load, power)
        overload_loss, export_loss = feeder_losses(market, step, flow)
        rewards[row] = -costs - overload_loss - export_loss
