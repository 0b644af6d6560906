"""The bracket on the optimum: a Lagrangian upper bound, and what the policy is shown to earn."""

import numpy as np

from baselines.contract.policy import Rule
from baselines.contract.solution import Arrays
from baselines.fleet.lagrangian import best_multipliers
from baselines.fleet.solution import FleetSolution
from baselines.fleet.values import require_solvable
from baselines.intervals import skewed_interval, standard_error
from baselines.playing.episodes import play, returns_of
from storage_envs.envs.scenario import Scenario
from storage_envs.fleet.model import FleetModel
from storage_envs.output.progress import progress

_SAMPLE_SEED = 2**38  # far from the seeds of scores, searches, validation and training
_HOME_STEPS_SAMPLED = 4e6  # which take about three seconds
_FEWEST_EPISODES, _MOST_EPISODES = 400, 2500
_GAIN_EPISODES = 100
_RISK = 1e-3  # of a sample that puts the lower end above what the policy earns


def solve_bracket(model: FleetModel) -> Arrays:
    require_solvable(model)
    arrays: Arrays = {"feeder_prices": best_multipliers(model)}
    solution = FleetSolution(model, arrays)
    returns = _sampled_returns(solution)
    lower_end, _ = skewed_interval(returns.mean(), standard_error(returns), returns, _RISK)
    error = max(solution.value - lower_end, 0.0)
    gain = solution.value - returns.mean() + _gain_over_idle(solution)
    return arrays | {"value": solution.value, "error": error, "certified": False, "gain": gain}


def _gain_over_idle(solution: FleetSolution) -> float:
    """The policy's, roughly."""
    scenario, seeds = Scenario(solution.model), range(_SAMPLE_SEED, _SAMPLE_SEED + _GAIN_EPISODES)
    idle = Rule(solution.model, solution.model.idle_actions)
    return float(np.mean(returns_of(solution, scenario, seeds) - returns_of(idle, scenario, seeds)))


def _sampled_returns(solution: FleetSolution) -> np.ndarray:
    """The policy's returns in the environment itself, less the control variate."""
    model = solution.model
    affordable = _HOME_STEPS_SAMPLED / (model.homes * model.steps)
    episodes = int(np.clip(affordable, _FEWEST_EPISODES, _MOST_EPISODES))
    returns = np.zeros(episodes)
    seeds = range(_SAMPLE_SEED, _SAMPLE_SEED + episodes)
    with progress("Playing the policy", model.steps) as report:
        for taken, step in enumerate(play(solution, Scenario(model), seeds)):
            if taken == 0:
                returns -= solution.opening_control_variate(step.before, step.observations)
            returns += step.after["reward"] - solution.control_variate(step)
            report(taken + 1)
    return returns
