"""The commands `list`, `solve` and `score`."""

import contextlib
import dataclasses
import math

import click

import agents
from agents.aliases import Row
from agents.cli import options, output
from agents.cli.options import CONFIG, JSON, POLICY, SET
from agents.settings import title_of, track_of
from storage_envs.calibration import read_config, read_currency
from storage_envs.contract.describing import observation_rows, task_of
from storage_envs.contract.parameters import abridged
from storage_envs.envs.scenario import Scenario
from storage_envs.output.currency import in_currency, label_money
from storage_envs.registry import full_id, registrations

_ENVIRONMENT = click.argument("env_id", metavar="[ID]", required=False)


@options.command("list", SET, CONFIG, JSON)
@_ENVIRONMENT
def list_environments(
    env_id: str | None, assignments: tuple[str, ...], config: str | None, as_json: bool
) -> None:
    """List the environments, or the parameters, observation and action of one."""
    if env_id is None and config is None:
        rows = [
            {"id": entry.id, "market": entry.market, "task": task_of(entry.model)}
            for entry in registrations()
        ]
        output.print_json(rows) if as_json else output.print_table(rows)
        return
    env_id, parameters = options.chosen_environment(env_id, config, assignments)
    model, currency = Scenario.create(env_id, **parameters).model, read_currency(config)
    rows = [
        {"parameter": each.name, "value": getattr(model, each.name)}
        | {"meaning": in_currency(each.metadata["meaning"], currency)}
        for each in dataclasses.fields(model)
    ]
    if as_json:
        output.print_json(rows)
        return
    output.print_table((row | {"value": abridged(row["value"])} for row in rows), "Parameters")
    features = [
        {"index": place, "range": limits, "meaning": in_currency(meaning, currency)}
        for place, limits, meaning in observation_rows(model)
    ]
    output.print_table(features, "Observation")
    meaning = in_currency(" ".join(model.action_meaning.split()), currency)
    output.print_table([{"space": model.action_space(), "meaning": meaning}], "Action")


@options.command("solve", SET, CONFIG, JSON)
@_ENVIRONMENT
@click.option("--method", help="Another solver than the market's default.")
@click.option("--plot", metavar="FILE", help="Save a picture of the optimal policy.")
@click.option("--grids", is_flag=True, help="Show the grids behind the value and its error.")
def solve(
    env_id: str | None,
    method: str | None,
    grids: bool,
    plot: str | None,
    assignments: tuple[str, ...],
    config: str | None,
    as_json: bool,
) -> None:
    """Compute an environment's optimal expected return."""
    import baselines
    from baselines.numerics.refinement import shown

    env_id, parameters = options.chosen_environment(env_id, config, assignments)
    solution = baselines.solve(Scenario.create(env_id, **parameters), method=method)
    row: Row = {"id": full_id(env_id)}
    row |= {name: getattr(solution, name) for name in ("method", "value", "error", "certified")}
    if as_json:
        output.print_json(row | ({"grids": output.frame_rows(solution.grids)} if grids else {}))
    else:
        value, error = shown(solution.value, solution.error).split(" ± ")
        output.print_table([row | {"value": value, "error": error}])
    if grids and not as_json:
        _print_grids(output.frame_rows(solution.grids))
    if plot:
        figure = baselines.plot_policies({"Optimal": solution}, solution.model)
        output.save_figure(label_money(figure, read_currency(config)), plot)


def _print_grids(rows: list[Row]) -> None:
    if not rows:
        click.echo("This solver uses no grid.")
        return
    for row in rows:
        row["value"] = f"{row['value']:.10g}"
        row["error"] = f"{row['error']:.2g}" if math.isfinite(row["error"]) else "-"
    output.print_table(rows)


def _is_run(target: str) -> bool:
    """A path that is no id is taken for a run too, so that its error says what the folder lacks."""
    if options.is_run(target):
        return True
    with contextlib.suppress(ValueError, ImportError):
        return not full_id(target)
    return "/" in target.removeprefix("storage_envs/")


def _is_policy(first_argument: str, config: str) -> bool:
    """A calibration names its environment, so the arguments may start with a policy."""
    from baselines import policy_names

    fitted_for, _ = read_config(config)
    return fitted_for is not None and (
        ":" in first_argument or first_argument in policy_names(fitted_for)
    )


def _title(name: str, policy: object) -> str:
    record = getattr(policy, "record", {}) if _is_run(name) else {}
    return title_of(name, track_of(record.get("algorithm")))


@options.command("score", POLICY, SET, CONFIG, JSON)
@click.argument("target", metavar="[ID|RUN]", required=False)
@click.argument("more_policies", metavar="[POLICY]...", nargs=-1)
@click.option("--episodes", default=1000, help="Episodes to play.")
@click.option("--seed", default=0, help="Seed of the first episode.")
@click.option("--zero", default="idle", metavar="BASELINE", help="The baseline that scores 0.")
@click.option("--plot", metavar="FILE", help="Save a picture of the first policy and the optimal.")
def score(
    target: str | None,
    more_policies: tuple[str, ...],
    episodes: int,
    seed: int,
    zero: str,
    plot: str | None,
    policies: tuple[str, ...],
    assignments: tuple[str, ...],
    config: str | None,
    as_json: bool,
) -> None:
    """Score policies against the optimum, and show where the first one loses.

    With no policy, all the baselines are scored. A run's folder in place of the id is scored
    beside them, on the environment that it was trained on.
    """
    import baselines
    from baselines.contract.policy import PolicyLike

    names = [*more_policies, *policies]
    given: dict[str, PolicyLike] = {}
    trained_with = {}
    if target is not None and _is_run(target):
        agent = given[target] = agents.load(target)
        target, trained_with = agent.record["id"], agent.record["parameters"]
    elif target is not None and config is not None and _is_policy(target, config):
        names, target = [target, *names], None
    env_id, parameters = options.chosen_environment(target, config, assignments)
    scenario = Scenario.create(env_id, **trained_with | parameters)
    given |= {name: options.load_policy(name, scenario.model) for name in names}
    if not names:
        given |= baselines.solving.labelled(None, scenario)
    scores = baselines.compare(given, scenario, episodes, seed, zero=zero)
    label, first = next(iter(scores.items()))
    if as_json:
        output.print_json({name: dataclasses.asdict(result) for name, result in scores.items()})
    else:
        title = f"{full_id(env_id)}: optimum {first.optimal_value:.7g}, {episodes} episodes"
        title += "" if zero == "idle" else f", {zero} as zero"
        titled = {_title(name, given[name]): result for name, result in scores.items()}
        output.print_table(output.score_rows(titled), title)
        if label != "optimal" and first.regret_by_event:
            worst = sorted(first.regret_by_hour.items(), key=lambda pair: -pair[1])[:3]
            places = [*first.regret_by_event.items(), *((f"hour {h}", lost) for h, lost in worst)]
            rows = [{"at": place, "regret an episode": lost} for place, lost in places]
            output.print_table(rows, f"Where {label} loses, by event and in its worst hours")
    if plot:
        pair = {label: given[label], "optimal": "optimal"}
        figure = baselines.plot_policies(pair, scenario)
        output.save_figure(label_money(figure, read_currency(config)), plot)
