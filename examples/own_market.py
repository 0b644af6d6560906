"""A market of your own, with its optimum: a battery that earns a fee for riding out grid alerts.

Each hour the battery may buy or sell one block. The grid is calm, tight or in an alert, and each
state has its price. In an alert, every block held earns a fee, so selling early has a cost.
"""

import dataclasses

import gymnasium as gym
import numpy as np

import baselines
import storage_envs
from storage_envs import Feature, Number, Numbers, inlined, parameter, uniform

CALM, TIGHT, ALERT = range(3)
HOLD, BUY, SELL = range(3)
PROBABILITIES = ((0.85, 0.15, 0.0), (0.3, 0.5, 0.2), (0.2, 0.3, 0.5))


# Stage 1: the dynamics, which Numba compiles. They give gym.make, make_vec, training and rollout.
@inlined
def outcome(market, energy, grid, action):
    """The blocks held after an action, and its reward."""
    after = energy
    if action == BUY and energy < market.capacity:
        after += 1
    if action == SELL and energy > 0:
        after -= 1
    fee = market.alert_fee * after if grid == ALERT else 0.0
    return after, market.prices[grid] * (energy - after) + fee


def begin(market, state):
    state.energy, state.grid = 0, CALM


def advance(market, state, action):
    state.energy, reward = outcome(market, state.energy, state.grid, int(action[0]))
    draw, probabilities = uniform(state), market.probabilities[state.grid]
    state.grid = CALM
    while state.grid < ALERT and draw >= probabilities[state.grid]:
        draw -= probabilities[state.grid]
        state.grid += 1
    state.time += 1
    state.done = state.time == market.hours
    return reward


def observe(market, state, out):
    out[0] = state.time / market.hours
    out[1] = state.energy / market.capacity
    out[2] = state.grid / ALERT


@dataclasses.dataclass(frozen=True, kw_only=True)
class AlertModel(storage_envs.Model):
    """Trade blocks of energy, and be paid for those that are held in a grid alert."""

    capacity: int = parameter(3, Number(at_least=1, whole=True), "Blocks that fit (MWh)")
    hours: int = parameter(24, Number(at_least=1, whole=True), "Length of an episode (h)")
    alert_fee: float = parameter(30, Number(), "Pay for a block held through an alert ($/h)")
    prices: tuple = parameter(
        (20, 45, 70), Numbers(dimensions=(1,), length=3), "Price in each state of the grid ($/MWh)"
    )
    probabilities: tuple = parameter(
        PROBABILITIES,
        Numbers(dimensions=(2,), length=3),
        "Probabilities of the next hour's state, by row",
    )

    action_meaning = "0 holds, 1 buys a block and 2 sells one."
    reward_meaning = "It is the price of what is sold less bought, plus the alert fee."
    dynamics = storage_envs.Dynamics(
        storage_envs.state_type(energy=int, grid=int), begin, advance, observe
    )

    @property
    def duration(self) -> float:
        return self.hours

    def features(self) -> list[Feature]:
        return [
            Feature("The share of the hours that have passed"),
            Feature("Blocks held, as a share of `capacity`"),
            Feature("0 when the grid is calm, 0.5 when it is tight, and 1 in an alert"),
        ]

    def action_space(self) -> gym.spaces.Discrete:
        return gym.spaces.Discrete(3)


storage_envs.register("examples/GridAlert-v0", AlertModel)
storage_envs.register("examples/GridAlertLarge-v0", "GridAlert", defaults={"capacity": 8})


class AlertSolution(baselines.Solution):
    """Backward induction, with tables by hour, blocks held and state of the grid."""

    # Stage 2: a value and a policy, with which any agent is scored by its plain mean.
    def __init__(self, model: AlertModel) -> None:
        market, shape = model.constants(), (model.capacity + 1, 3)
        self.values = np.zeros((model.hours + 1, *shape))
        self.action_values = np.zeros((model.hours, *shape, 3))
        for hour in reversed(range(model.hours)):
            expected = self.values[hour + 1] @ market.probabilities.T
            for energy, grid, action in np.ndindex(*shape, 3):
                after, reward = outcome(market, energy, grid, action)
                self.action_values[hour, energy, grid, action] = reward + expected[after, grid]
            self.values[hour] = self.action_values[hour].max(axis=-1)
        super().__init__(model, {"value": self.values[0, 0, CALM]})

    def choices(self, observations: np.ndarray) -> np.ndarray:
        scale = (self.model.hours, self.model.capacity, ALERT)
        hours, energies, grids = (observations * scale).round().astype(int).T
        return self.action_values[hours.clip(max=self.model.hours - 1), energies, grids]

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self.choices(observations).argmax(axis=1)

    # Stage 3: regret shows where an agent loses, and a control variate cuts the variance.
    def regrets(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        choices = self.choices(observations)
        return choices.max(axis=1) - choices[np.arange(len(actions)), actions]

    def control_variate(self, step: baselines.Step) -> np.ndarray:
        possible = self.values[step.after["step"], step.after["energy"]]
        probabilities = np.array(self.model.probabilities)[step.before["grid"]]
        met = possible[np.arange(len(possible)), step.after["grid"]]
        return met - (probabilities * possible).sum(axis=1)


baselines.register("GridAlert", baselines.MarketBaselines(solvers={"induction": AlertSolution}))

if __name__ == "__main__":
    import agents

    env = gym.make("examples/GridAlert-v0", alert_fee=40)
    agent = agents.train(env, "ppo", steps=60_000)
    scores = baselines.compare({"optimal": "optimal", "constant": "constant", "ppo": agent}, env)
    for label, result in scores.items():
        print(f"{label}: {result}")
