"""What a report says of an environment and of its baselines."""

import inspect

from agents.aliases import Record
from baselines.registry import baselines_of
from storage_envs.contract.describing import task_of
from storage_envs.contract.model import Model
from storage_envs.output.currency import DOLLAR, in_currency

OPTIMUM, AGENT, PLANNER, RULE = "optimum", "agent", "planner", "simple rule"
_EVERYWHERE = {
    "optimal": (OPTIMUM, "The solver's policy."),
    "constant": (RULE, "The best single action, whatever the state, found on other seeds."),
    "random": (RULE, "Any action, with equal probabilities."),
    "idle": (RULE, "The action that does nothing."),
}


def describe(model: Model | None, currency: str = DOLLAR) -> Record:
    """The task, the units, and each baseline's kind and meaning. None is an unknown market."""
    if model is None:
        return {"task": "", "reward_unit": "$", "energy_unit": "MWh", "baselines": _EVERYWHERE}
    known, own = baselines_of(model), {}
    for name, make in known.heuristics(model).items():
        summary = " ".join(inspect.cleandoc(make.__doc__ or "").split("\n\n")[0].split())
        own[name] = (PLANNER if name in known.planners else RULE, summary)
    return {
        "task": task_of(type(model)),
        "reward_unit": in_currency(model.reward_unit, currency),
        "energy_unit": model.energy_unit,
        "baselines": own | _EVERYWHERE,
    }
