"""The options that commands share, and how their text becomes values."""

import itertools
import re
import shlex
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

import agents
from agents.aliases import Json, Parameters
from agents.run_folder import holds_run
from agents.settings import ALGORITHMS
from storage_envs.calibration import read_config
from storage_envs.contract.model import Model
from storage_envs.envs.scenario import Scenario
from storage_envs.output.disk import NestingError, parse_json
from storage_envs.registry import market_of

if TYPE_CHECKING:
    from baselines.contract.policy import PolicyLike

SET = click.Option(
    ["--set", "assignments"],
    multiple=True,
    metavar="NAME=VALUE",
    help="A parameter of the environment, such as capacity=8 or 'prices=[30,50]'.",
)
CONFIG = click.Option(
    ["--config"], metavar="FILE", help="Parameters from a JSON file, such as a calibration."
)
JSON = click.Option(["--json", "as_json"], is_flag=True, help="Print JSON in place of tables.")
POLICY = click.Option(
    ["--policy", "--agent", "policies"],
    multiple=True,
    metavar="NAME",
    help="A baseline's name, a run's folder, or module:name of your own policy. May be repeated.",
)


class Command(click.Command):
    """A command that points to --set when a parameter is written as an option or an argument."""

    allow_extra_args = True  # so that `parse_args` can refuse them, with advice

    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        takes_parameters = SET in self.params
        try:
            extra = super().parse_args(context, list(arguments))
        except click.NoSuchOption as error:
            if not takes_parameters:
                raise
            name = error.option_name.lstrip("-").replace("-", "_")
            assignment = f"{name}={_value_after(error.option_name, arguments)}"
            if error.possibilities:  # it may as well be a slip for one of those
                assignment = "NAME=VALUE"
            message = f"{error.format_message()} {self._advice(assignment)}"
            raise click.UsageError(message, context) from None
        if takes_parameters:
            split_assignments(context.params["assignments"])  # refuses `--set capacity 3` first
            for word in [*self._positional_words(context.params), *extra]:
                if re.match(r"\w+=", word) and not Path(word).exists():
                    raise click.UsageError(f"Unexpected {word!r}. {self._advice(word)}", context)
        if extra:
            help_command = f"{context.command_path} --help"
            message = f"Unexpected {extra[0]!r}, which needs an option: see {help_command}"
            raise click.UsageError(message, context)
        return extra

    def _advice(self, assignment: str) -> str:
        quoted = shlex.quote(assignment)
        advice = f"For a parameter of the environment, write --set {quoted}"
        if any(each.name == "settings" for each in self.params):
            advice += f", and for a setting of the algorithm, --setting {quoted}"
        return advice

    def _positional_words(self, given: dict[str, object]) -> Iterator[str]:
        for argument in self.params:
            if isinstance(argument, click.Argument):
                value = given.get(str(argument.name))
                words = value if isinstance(value, tuple) else [value]
                yield from (word for word in words if isinstance(word, str))


def _value_after(flag: str, arguments: list[str]) -> str:
    for word, following in itertools.pairwise([*arguments, "--"]):
        if word.startswith(f"{flag}="):
            return word.removeprefix(f"{flag}=")
        if word == flag and not following.startswith("--"):
            return following
    return "VALUE"


def command(name: str, *shared: click.Option) -> Callable[[Callable[..., object]], click.Command]:
    """A command with its own decorated options first, then the shared ones."""

    def decorate(function: Callable[..., object]) -> click.Command:
        made = click.command(name, Command, context_settings={"show_default": True})(function)
        made.params.extend(shared)
        return made

    return decorate


def split_assignment(assignment: str) -> tuple[str, str]:
    name, equals, text = assignment.partition("=")
    if not equals:
        raise ValueError(f"{assignment!r} must be written NAME=VALUE")
    return name.strip(), text.strip()


def split_assignments(assignments: Iterable[str]) -> dict[str, str]:
    return dict(map(split_assignment, assignments))


def parse_assignments(assignments: Iterable[str]) -> Parameters:
    """Values are JSON, numbers with commas between them, or else text."""
    return {name: _parse(text) for name, text in split_assignments(assignments).items()}


def _parse(text: str) -> Json:
    spelt = {"True": "true", "False": "false", "None": "null"}.get(text, text)
    for attempt, parser in ((spelt, parse_json), (text, float), (f"[{text}]", parse_json)):
        try:
            return parser(attempt)
        except NestingError as error:
            raise ValueError(f"the value {text[:20]}... is {error}") from None
        except ValueError:
            continue
    return text


def chosen_environment(
    env_id: str | None, config: str | None, assignments: Iterable[str]
) -> tuple[str, Parameters]:
    """The id, which a calibration can supply, and the parameters, with --set over --config."""
    fitted_for, parameters = read_config(config) if config else (None, {})
    env_id = env_id or fitted_for
    if env_id is None:
        raise ValueError("name an environment: `storage-envs list` shows them")
    if fitted_for and market_of(fitted_for) != market_of(env_id):
        raise ValueError(
            f"{config} was fitted for {fitted_for}, which is not the market of {env_id}"
        )
    return env_id, parameters | parse_assignments(assignments)


def is_run(text: str) -> bool:
    return holds_run(Path(text))


def load_policy(text: str, model: Model) -> "PolicyLike":
    from agents.benchmarking.jobs import import_object
    from baselines import policy_names

    if text in policy_names(model):
        return text
    if Path(text).suffix == ".py" and not is_run(text):
        raise ValueError(f"name the policy in {text} as {Path(text).stem}:FUNCTION")
    if text in ALGORITHMS and not is_run(text):
        raise ValueError(f"{text} must be trained first: run `train`, and give the run's folder")
    if Path(text).exists() or "/" in text:
        agent = agents.load(text)
        _note_other_market(text, agent, model)
        return agent
    return import_object(text) if ":" in text else text


def _note_other_market(folder: str, agent: "agents.Agent", model: Model) -> None:
    """Trying an agent elsewhere is allowed, but is as often a forgotten --config."""
    agent._require_market(model)
    trained = Scenario.create(agent.record["id"], **agent.record["parameters"]).model
    if trained.name != model.name:
        click.echo(f"note: {folder} was trained on {trained.name}, not {model.name}", err=True)
    elif trained != model:
        others = [name for name, was in trained.parameters.items() if was != model.parameters[name]]
        click.echo(
            f"note: {folder} was trained with other {', '.join(others)}; "
            f"--config {Path(folder) / 'run.json'} gives its own",
            err=True,
        )
