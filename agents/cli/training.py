"""The commands `train`, `benchmark` and `report`."""

import contextlib
import dataclasses
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import agents
from agents.aliases import Json
from agents.cli import data, options, output
from agents.cli.options import CONFIG, JSON, SET
from agents.settings import title_of, track_of
from storage_envs.calibration import read_config, read_currency
from storage_envs.envs.scenario import Scenario
from storage_envs.registry import short_name

_SETTING = click.option(
    "--setting", "settings", multiple=True, metavar="NAME=VALUE", help="Override a tuned setting."
)
_STEPS = click.option("--steps", type=float, help="Training steps, in place of the tuned number.")
_TABLE_TITLES = {
    "leaderboard": "Scores with 95% intervals, and the gap closed from the best simple rule",
    "overall": "Across environments (the open track is aided)",
    "varied": "At other parameters",
}


@options.command(
    "train", *data.source_options("history", "Train on this file's history."), SET, CONFIG, JSON
)
@click.argument("env_id", metavar="[ID]", required=False)
@click.option(
    "--algorithm", "--algo", default="ppo", help="plain_ppo, or with aids ppo, sac or dqn."
)
@_STEPS
@_SETTING
@click.option("--seed", default=0, help="Seed of the training.")
@click.option("-o", "--out", help="The run's folder.  [default: runs/ID-ALGORITHM-SEED]")
@click.option("--overwrite", is_flag=True, help="Replace a run that is already there.")
@click.option("--episodes", default=1000, help="Episodes to score the agent on, or 0.")
def train(
    env_id: str | None,
    algorithm: str,
    steps: int | None,
    settings: tuple[str, ...],
    seed: int,
    out: str | None,
    overwrite: bool,
    episodes: int,
    assignments: tuple[str, ...],
    config: str | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Train an agent, save the run, and score it against the optimum."""
    import baselines

    if episodes:
        baselines.scoring.EPISODES("episodes", episodes)  # now, and not after the training
    env_id, parameters = options.chosen_environment(env_id, config, assignments)
    history, period = data.history_and_period(["history"], reading)
    replay = {"history": history["history"], "period": period["history"]} if history else {}
    scenario = Scenario.create(env_id, **parameters | replay)
    out = out or f"runs/{short_name(env_id)}-{algorithm}-{seed}"
    overrides = options.parse_assignments(settings)
    agent = agents.train(
        scenario, algorithm, steps, seed, out, settings=overrides, overwrite=overwrite
    )
    click.echo(f"saved {out}, trained for {agent.record['steps']:,} steps", err=True)
    scored = episodes and scenario.windows is None
    title = title_of(algorithm, track_of(agent.record["algorithm"]))
    scores = baselines.compare({title: agent}, scenario, episodes) if scored else {}
    if as_json:
        result = dataclasses.asdict(scores[title]) if scored else {}
        output.print_json({"out": out, "steps": agent.record["steps"]} | result)
    elif scored:
        output.print_table(output.score_rows(scores))


@contextlib.contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """SIGTERM unwinds as Ctrl-C does, so that the jobs are ended and their scratch files go."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # no other may set a handler
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        yield


@options.command("benchmark", SET, CONFIG, JSON)
@click.argument("env_ids", metavar="[ID]...", nargs=-1)
@click.option(
    "--algorithm",
    "--algo",
    "algorithms",
    multiple=True,
    help="plain_ppo, ppo, sac, dqn or none.  [default: all that apply]",
)
@click.option(
    "--agent",
    "own",
    multiple=True,
    metavar="[LABEL=]MODULE:FUNCTION",
    help="Your own agent: function(env, seed) returns a policy, or (policy, wrapped env).",
)
@click.option("--seeds", type=int, help="Training seeds.  [default: 3]")
@_STEPS
@_SETTING
@click.option("--episodes", type=int, help="Test episodes.  [default: each market's own]")
@click.option(
    "--vary",
    "variations",
    multiple=True,
    metavar="NAME=A,B,C",
    help="Also score the same agents at these values of a parameter.",
)
@click.option("--zero", default="idle", metavar="BASELINE", help="The baseline that scores 0.")
@click.option("--quick", is_flag=True, help="A short PPO run on each market.")
@click.option("--workers", type=int, help="Jobs at a time.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run the jobs on this Dask cluster.")
@click.option("-o", "--out", default="runs/benchmark", help="The folder for the results.")
@_termination_as_interrupt()
def benchmark(
    env_ids: tuple[str, ...],
    algorithms: tuple[str, ...],
    own: tuple[str, ...],
    variations: tuple[str, ...],
    settings: tuple[str, ...],
    assignments: tuple[str, ...],
    config: str | None,
    as_json: bool,
    **choices: Any,
) -> int:
    """Train and score algorithms beside the optimum and the heuristics, by default everywhere.

    Run the same command again to go on after an interruption, or to retry what failed.
    """
    from agents.benchmarking.results import brief

    fitted_for, parameters = read_config(config) if config else (None, {})
    results = agents.benchmark(
        env_ids or ([fitted_for] if fitted_for else None),
        [name for name in algorithms if name != "none"] if algorithms else None,
        own_agents=options.split_assignments(
            each if "=" in each else f"{each}={each}" for each in own
        ),
        parameters=parameters | options.parse_assignments(assignments),
        settings=options.parse_assignments(settings),
        vary=_parse_variations(variations),
        currency=read_currency(config),
        **choices,
    )
    tables = {name: getattr(results, name) for name in _TABLE_TITLES}
    if as_json:
        rows = {name: output.frame_rows(table) for name, table in tables.items()}
        output.print_json(rows | {"failures": results.failures})
    else:
        for name, table in tables.items():
            if len(table):
                output.print_table(output.frame_rows(brief(table)), _TABLE_TITLES[name])
    if len(results.varied):
        click.echo(f"saved {Path(choices['out']) / 'varied.png'}", err=True)
    for job, reason in results.failures.items():
        click.echo(f"error: {job} failed: {reason}", err=True)
    return int(bool(results.failures))


def _parse_variations(assignments: tuple[str, ...]) -> dict[str, list[Json]]:
    """Values have commas between them. Each is JSON, or else text."""
    variations = {}
    for name, text in options.split_assignments(assignments).items():
        values = options.parse_assignments([f"{name}=[{text}]"])[name]
        if isinstance(values, str):
            words = [word for word in text.split(",") if word]
            values = [options.parse_assignments([f"{name}={word}"])[name] for word in words]
        variations[name] = values
    return variations


@options.command("report", JSON)
@click.argument("folder", default="runs/benchmark")
@click.option("-o", "--out", metavar="FILE", help="The page.  [default: FOLDER/report.html]")
@click.option("--zero", metavar="BASELINE", help="Scores 0.  [default: the benchmark's]")
def report(folder: str, out: str | None, zero: str | None, as_json: bool) -> None:
    """Write a benchmark's results as one self-contained HTML page."""
    page: Path = agents.report(folder, out, zero=zero)
    if as_json:
        output.print_json({"out": str(page)})
    else:
        click.echo(page)
