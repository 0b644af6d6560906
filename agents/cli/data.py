"""The commands `calibrate` and `backtest`, whose options depend on the environment."""

import dataclasses
import functools
import inspect
import re
import typing
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import click

import storage_envs
from agents.cli import options, output
from agents.cli.options import CONFIG, JSON, POLICY, SET
from storage_envs.calibration import fit_function, fit_options, read_config
from storage_envs.envs.scenario import Scenario
from storage_envs.markets import NAMES
from storage_envs.registry import model_class, short_name

# The keywords of `read_series`, and the ends of the period.
_READING = {
    "column": "The column of values. Repeat it to add columns up, or to pick a fleet's homes.",
    "where": "Keep the rows where NAME=VALUE. Repeat a name to keep several of its values.",
    "split_by": "For a fleet, the column whose ids tell the homes' rows apart.",
    "timezone": "The market's local zone, such as America/New_York.",
    "unit": "The unit of the values, such as EUR/MWh.",
    "stamps": "Whether stamps mark the 'start' or the 'end' of their intervals.",
    "date_order": "The order of day, month and year: dmy, mdy or ymd.",
    "decimal": "The decimal mark.",
    "encoding": "The file's text encoding.",
    "sheet": "The sheet of a workbook.",
    "fill": "Fill gaps by 'previous', 'interpolate' or 'zero'.",
    "readings": "Whether a value is its own 'interval', a 'cumulative' total or a held 'state'.",
    "interval_minutes": "The step of the series, and the length of a row that states none.",
    "separator": "The character between cells, or 'tab' or 'space'.",
    "header_line": "The line of the headings, from 1, or 0 if there are none.",
    "time_columns": "A column that tells the time. Repeat it for several, the date first.",
    "time_format": "How the time columns are written, such as '%d%m%Y %H%M'.",
    "year": "The year of dates that have none.",
    "blanks": "A word or number that marks a gap. May be repeated.",
    "skip_lines": "A line to leave out, from 1, or from -1 for the last. May be repeated.",
    "subtract": "A column to take away, such as a meter's export. May be repeated.",
    "subtract_where": "Take away the rows where NAME=VALUE.",
    "scale": "A factor for every value.",
    "clip": "The least and the greatest value, to which the others are cut.",
    "move_to_year": "Lay the series over this year, date by date. May be repeated.",
    "start": "The first local date to use.",
    "end": "The local date to stop before.",
}
_REPEATABLE = {
    *("column", "where", "time_columns", "blanks"),
    *("skip_lines", "subtract", "subtract_where", "move_to_year"),
}
_NUMBERS = {
    **dict.fromkeys(["header_line", "year", "skip_lines", "move_to_year"], int),
    **dict.fromkeys(["interval_minutes", "scale"], float),
    "clip": (float, float),
}
_FOR_EVERY_FILE = {"timezone", "fill", "start", "end"}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def source_options(main: str, meaning: str, others: Iterable[str] = ()) -> list[click.Option]:
    """A flag for each series' files, and the options for reading them."""
    made = [click.Option([_flag(main)], multiple=True, metavar="FILE", help=meaning)]
    for name in others:
        own = f"Its file, if any. Its own reading options are {_flag(name)}-column and so on."
        made.append(click.Option([_flag(name)], multiple=True, metavar="FILE", help=own))
    for keyword, text in _READING.items():
        reading_option = functools.partial(
            click.Option, multiple=keyword in _REPEATABLE, type=_NUMBERS.get(keyword, str)
        )
        made.append(reading_option([_flag(keyword)], help=text))
        for name in (main, *others):
            made.append(reading_option([_flag(f"{name}_{keyword}")], hidden=True))
    return made


def history_and_period(names: list[str], given: dict[str, Any]) -> tuple[dict, dict]:
    """Take the options of `source_options` out of `given`, as a source and a period a series."""
    general = _take_reading_options(given, "")
    for_every_file = {name: value for name, value in general.items() if name in _FOR_EVERY_FILE}
    history, period = {}, {}
    first_given = next((name for name in names if given[name]), None)
    for name in names:
        inherited = general if name == first_given else for_every_file
        chosen = inherited | _take_reading_options(given, f"{name}_")
        if paths := given.pop(name):
            period[name] = chosen.pop("start", None), chosen.pop("end", None)
            history[name] = chosen | {"path": _one_or_list(paths)}
    return history, period


def _take_reading_options(given: dict[str, Any], prefix: str) -> dict[str, Any]:
    """Remove the options with this prefix, and return the given ones as the reader takes them."""
    taken = {}
    for keyword in _READING:
        value = given.pop(prefix + keyword)
        if value in (None, (), ""):
            continue
        if keyword in ("where", "subtract_where"):
            value = _where(value)
        elif keyword in _REPEATABLE:
            value = _one_or_list(value)
        taken[keyword] = value
    return taken


def _where(assignments: Iterable[str]) -> dict[str, str | list[str]]:
    wanted: dict[str, list[str]] = {}
    for name, value in map(options.split_assignment, assignments):
        wanted.setdefault(name, []).append(value)
    return {name: _one_or_list(values) for name, values in wanted.items()}


def _one_or_list(values: Sequence[str]) -> str | list[str]:
    return values[0] if len(values) == 1 else list(values)


class _PerEnvironment(click.Group):
    """A command whose first argument, an id, decides its other options."""

    def __init__(self, name: str, make: Callable[[str], click.Command]) -> None:
        usage = f"{make.__doc__}\n\nFor an environment's options: storage-envs {name} ID --help"
        super().__init__(name, help=usage, subcommand_metavar="ID [OPTIONS]")
        self._make = make

    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        if "--config" in arguments[:-1] and arguments[0].startswith("-"):
            fitted_for, _ = read_config(arguments[arguments.index("--config") + 1])
            arguments = [fitted_for, *arguments] if fitted_for else arguments
        if arguments and arguments[0].startswith("-") and arguments[0] not in ("-h", "--help"):
            raise ValueError(f"name the environment first: storage-envs {self.name} ID [OPTIONS]")
        return super().parse_args(context, arguments)

    def get_command(self, context: click.Context, name: str) -> click.Command:
        return self._make(short_name(name))

    def format_commands(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Ids"):
            formatter.write_text(", ".join(NAMES))


def _series_options(name: str) -> list[click.Option]:
    main, *others = model_class(name).series_units
    return source_options(main, "The file to read. Repeat it for several.", others)


def _calibrate_command(name: str) -> click.Command:
    """Fit an environment's parameters to your market's files."""
    fit = fit_function(name)
    meanings = dict(re.findall(r"^(\w+): (.*(?:\n +.*)*)", inspect.getdoc(fit) or "", re.MULTILINE))
    types = typing.get_type_hints(fit)
    own = []
    for option, default in fit_options(name).items():
        kind = (typing.get_args(types[option]) or (types[option],))[0]
        flag = f"{_flag(option)}/{_flag('no_' + option)}" if kind is bool else _flag(option)
        kind = kind if kind in (bool, int, float) else str
        text = " ".join(meanings.get(option, "").split())
        own.append(click.Option([flag], type=kind, default=default, help=text, show_default=True))
    saving = [
        click.Option(["-o", "--out"], metavar="FILE", help="Save the fit, for --config."),
        click.Option(["--plot"], metavar="FILE", help="Save a picture of the fit and the data."),
    ]
    every = [*_series_options(name), *own, *saving, SET, CONFIG, JSON]
    run = functools.partial(_calibrate, name)
    return options.Command(name, callback=run, params=list(every), help=_calibrate_command.__doc__)


def _calibrate(
    name: str,
    out: str | None,
    plot: str | None,
    assignments: tuple[str],
    config: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    history, period = history_and_period(list(model_class(name).series_units), given)
    fitted = storage_envs.calibrate(name, period=period, **history, **given)
    _, base = options.chosen_environment(name, config, ())
    parameters = base | fitted.parameters | options.parse_assignments(assignments)
    model_class(name).create(parameters)
    fitted = dataclasses.replace(fitted, parameters=parameters)
    if as_json:
        click.echo(fitted.to_json(), nl=False)
    else:
        output.print_table({"figure": label} | pair for label, pair in fitted.figures.items())
        for note in fitted.notes:
            click.echo(f"note: {note}")
    if out:
        fitted.save(out)
        click.echo(f"saved {out}", err=True)
    if plot:
        output.save_figure(fitted.plot(), plot)


def _backtest_command(name: str) -> click.Command:
    """Run the baselines, and any that --policy adds, over history against perfect foresight."""
    own = [
        click.Option(["--repeats"], default=1, help="Plays of each window, with new draws."),
        click.Option(["--seed"], default=0, help="Seed for what the data lack."),
        click.Option(["--carry"], is_flag=True, help="Carry energy from each window to the next."),
        click.Option(["--plot"], metavar="FILE", help="Save a picture of revenue and dispatch."),
        click.Option(["--by-window"], is_flag=True, help="Also print each window's returns."),
        click.Option(
            ["--baseline", "--baselines", "chosen_baselines"],
            multiple=True,
            metavar="NAME",
            help="Play only this baseline, beside idle. Repeat it, or use commas, for several.",
        ),
    ]
    every = [*_series_options(name), *own, POLICY, SET, CONFIG, JSON]
    run = functools.partial(_backtest, name)
    return options.Command(name, callback=run, params=list(every), help=_backtest_command.__doc__)


def _backtest(
    name: str,
    repeats: int,
    seed: int,
    carry: bool,
    plot: str | None,
    by_window: bool,
    chosen_baselines: tuple[str],
    policies: tuple[str],
    assignments: tuple[str],
    config: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    import baselines
    from baselines.backtesting import FORESIGHT, YARDSTICK

    _, parameters = options.chosen_environment(name, config, assignments)
    history, period = history_and_period(list(model_class(name).series_units), given)
    scenario = Scenario.create(name, **parameters | {"history": history, "period": period})
    players = {each: options.load_policy(each, scenario.model) for each in policies}
    names = [name.strip() for listed in chosen_baselines for name in listed.split(",")]
    players |= baselines.solving.labelled(names or None, scenario)
    result = baselines.backtest(scenario, players, repeats=repeats, seed=seed, carry=carry)
    if plot:
        output.save_figure(result.plot(), plot)
    summary, windows = output.frame_rows(result.summary), output.frame_rows(result.returns)
    bills = {} if result.bills is None else {"bills": output.frame_rows(result.bills)}
    if as_json:
        remarks = {"currency": result.currency, "note": YARDSTICK, "notes": result.notes}
        output.print_json({"summary": summary, "windows": windows} | bills | remarks)
        return
    if by_window:
        output.print_table(windows)
    if bills and by_window:
        output.print_table(bills["bills"], "Each bill")
    elif result.bills is not None:
        best = result.summary["mean_return"].drop(FORESIGHT).idxmax()
        shown = "optimal" if "optimal" in players else best
        rows = output.frame_rows(result.bills.loc[shown])
        output.print_table(rows, f"Each bill with {shown} (--by-window has every policy's)")
    title = f"{name}, {len(windows)} windows from {windows[0]['start']}"
    output.print_table(summary, f"{title}, prices in {result.currency}")
    click.echo(YARDSTICK)
    for note in result.notes:
        click.echo(f"note: {note}")


calibrate = _PerEnvironment("calibrate", _calibrate_command)
backtest = _PerEnvironment("backtest", _backtest_command)
