"""From what a user asks of a benchmark to its jobs. Mistakes are refused before any is run."""

import dataclasses
import json
import math
import shlex
import tomllib
from collections.abc import Iterator, Mapping
from importlib import resources

from agents.aliases import Json, Parameters, Record, Settings
from agents.benchmarking import staleness
from agents.benchmarking.jobs import BASELINES, Job, digest
from agents.settings import AIDS, ALGORITHMS, PLAIN_PPO, algorithms_for, settings_for
from baselines.registry import baselines_of, missing
from baselines.scoring import EPISODES
from baselines.solving import policy_names
from storage_envs.contract.model import Model
from storage_envs.contract.parameters import COUNT, refuse, require_known
from storage_envs.envs.scenario import Scenario
from storage_envs.markets import NAMES
from storage_envs.output.currency import DOLLAR
from storage_envs.registry import find, lineage

_ALWAYS_SCORED = ("idle", "constant", "random")
_LONGEST_VALUE = 60


@dataclasses.dataclass(frozen=True)
class Request:
    """The arguments of `benchmark` that decide its results. None leaves a choice to the plan."""

    environments: list[str] | None
    algorithms: list[str] | None
    own_agents: Mapping[str, str]
    seeds: int | None
    steps: int | None
    episodes: int | None
    parameters: Parameters
    settings: Settings
    vary: Mapping[str, list[Json]]
    zero: str
    quick: bool
    currency: str = DOLLAR

    def command(self) -> str:
        """The command line that asks for the same, with long values cut short."""
        words = ["storage-envs", "benchmark", *(self.environments or [])]
        repeated = {
            "--algorithm": ["none"] if self.algorithms == [] else self.algorithms or [],
            "--agent": [f"{label}={path}" for label, path in self.own_agents.items()],
            "--set": assignments(self.parameters),
            "--setting": assignments(self.settings),
            "--vary": [f"{name}={','.join(map(shown, each))}" for name, each in self.vary.items()],
        }
        for flag, values in repeated.items():
            for value in values:
                words += [flag, value]
        for name in ("seeds", "steps", "episodes"):
            if getattr(self, name) is not None:
                words += [f"--{name}", str(int(getattr(self, name)))]
        if self.zero != "idle":
            words += ["--zero", self.zero]
        if self.quick:
            words.append("--quick")
        return shlex.join(words)


def shown(value: object) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    text = value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
    return text if len(text) <= _LONGEST_VALUE else f"{text[:20]}...{digest(text)[:6]}"


def assignments(values: Mapping[str, Json]) -> list[str]:
    return [f"{name}={shown(value)}" for name, value in values.items()]


def _plan(quick: bool) -> Record:
    tables = tomllib.loads(resources.files(__package__).joinpath("plan.toml").read_text("utf-8"))
    return tables["quick" if quick else "full"]


def plan_jobs(request: Request) -> list[Job]:
    plan = _plan(request.quick)
    environments, algorithms = request.environments, request.algorithms
    if environments is None:
        environments = list(plan.get("parameters", NAMES))
    if algorithms is None:
        sets_aids = any(aid in request.settings for aid in AIDS)
        algorithms = [name for name in plan["algorithms"] if name != PLAIN_PPO or not sets_aids]
    require_known("algorithm", algorithms, ALGORITHMS)
    by_name = {find(given).name: given for given in environments}
    jobs = [job for given in by_name.values() for job in _jobs_on(given, algorithms, request, plan)]
    used = {job.algorithm for job in jobs}
    unused = [name for name in request.algorithms or [] if name not in used]
    if unused:
        refuse("algorithm", unused[0], f"one that suits the actions of {' or '.join(by_name)}")
    return jobs


def _jobs_on(given: str, algorithms: list[str], request: Request, plan: Record) -> Iterator[Job]:
    model, shared = _baselines_job(given, request, plan)
    yield dataclasses.replace(
        shared, settings={} if request.zero in _ALWAYS_SCORED else {"zero": request.zero}
    )
    seeds = range(COUNT("seeds", plan["seeds"] if request.seeds is None else request.seeds))
    overrides = dict(request.settings)
    if request.steps is not None:
        overrides["steps"] = COUNT("steps", request.steps)
    for algorithm in algorithms_for(model):
        if algorithm not in algorithms:
            continue
        settings = settings_for(model, algorithm, overrides)
        if "steps" not in overrides:
            settings["steps"] = math.ceil(settings["steps"] * plan["share_of_steps"])
        trained = dataclasses.replace(
            shared,
            label=algorithm,
            algorithm=algorithm,
            settings=settings,
            overrides=overrides | ({"quick": True} if request.quick else {}),
            behaviour=digest([shared.behaviour, staleness.trainer_digest()]),
        )
        yield from (dataclasses.replace(trained, seed=seed) for seed in seeds)
    for label, path in request.own_agents.items():
        if label in (*ALGORITHMS, BASELINES, *policy_names(model)) or ":" not in path:
            refuse("an agent", f"{label}={path}", "module:function, under a label of its own")
        source = {"source": staleness.source_digest(path)}
        own = dataclasses.replace(shared, label=label, algorithm=path, settings=source)
        yield from (dataclasses.replace(own, seed=seed) for seed in seeds)


def _baselines_job(given: str, request: Request, plan: Record) -> tuple[Model, Job]:
    entry, module = find(given), given.rpartition(":")[0]
    is_built_in = entry.name in NAMES
    if not is_built_in and module in ("", "__main__"):
        raise ValueError(
            f"each job runs in a new process, where {entry.id} is not registered: name it as "
            f"module:{entry.id}, with the module that registers it"
        )
    parameters = plan.get("parameters", {}).get(entry.name, {}) | request.parameters
    model = Scenario.create(entry.id, **parameters).model
    if not baselines_of(model).solvers:
        raise missing(model, "solver")
    zeros = [name for name in policy_names(model) if name != "optimal"]
    require_known(f"{model.name} zero", [request.zero], zeros)
    episodes = request.episodes
    if episodes is None:
        scopes = [scope for scope in ("default", *lineage(model)) if scope in plan["episodes"]]
        episodes = plan["episodes"][scopes[-1]]
    return model, Job(
        entry.name,
        {name: model.parameters[name] for name in parameters},
        EPISODES("episodes", episodes),
        variations={name: _varied(model, name, each) for name, each in request.vary.items()},
        import_id=None if is_built_in else f"{module}:{entry.id}",
        behaviour=staleness.environment_digest(model),
        code=staleness.code_digest(model),
        currency=request.currency,
    )


def _varied(model: Model, name: str, values: list[Json]) -> list[Json]:
    """The values as the model holds them. An agent must be able to act at each."""
    checked = []
    for value in values:
        other = model.create(model.parameters | {name: value})
        spaces = [(each.observation_space().shape, each.action_space()) for each in (model, other)]
        if spaces[0] != spaces[1]:
            raise ValueError(
                f"{name}={shown(value)} changes the observations or actions of {model.name}, so "
                "an agent cannot be carried over to it: vary another parameter"
            )
        checked.append(other.parameters[name])
    return json.loads(json.dumps(checked))
