"""The picture of a backtest."""

import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from storage_envs.output.drawing import legend_above_data, new_figure

_WEEK = pd.Timedelta(days=7)
_DISPATCHES_DRAWN = 2


def draw_backtest(
    returns: pd.DataFrame, steps: dict[str, pd.DataFrame], money: str, energy_unit: str
) -> Figure:
    """Cumulative gains over idle, and the week that was worth the most with the future known."""
    figure = new_figure(10, 8)
    total, price, stored = figure.subplots(3, height_ratios=[2, 1, 1])
    gains = returns.sub(returns["idle"], axis=0).drop(columns="idle")
    foresight, *policies = gains.columns
    policies.sort(key=lambda label: -gains[label].sum())
    colours = {foresight: "black"} | {label: f"C{rank}" for rank, label in enumerate(policies)}
    for label, colour in colours.items():
        total.plot(gains.index, gains[label].cumsum(), color=colour, label=label)
    best = gains[[foresight, *policies[:1]]].cumsum()
    reach = 0.05 * best.abs().max().max() or 1.0
    total.set_ylim(max(total.get_ylim()[0], min(best.min().min(), 0) - 4 * reach), None)
    total.set_ylabel(f"Cumulative revenue over idle ({money})")
    total.legend(loc="upper left", fontsize="small")

    weekly = [gains[foresight][start : start + _WEEK].sum() for start in gains.index]
    first = gains.index[pd.Series(weekly).argmax()]
    for label in [each for each in colours if each in steps][:_DISPATCHES_DRAWN]:
        week = _in_week(steps[label], first)
        stored.step(week["at"], week["energy_after"], color=colours[label], lw=0.9, label=label)
    market = _in_week(steps["idle"], first)
    for column in [name for name in market if name.endswith("price")]:
        price.step(market["at"], market[column], where="post", lw=0.9, label=column)
    price.set(title=f"The richest week, from {first:%Y-%m-%d}", ylabel=f"$/{energy_unit}")
    stored.set_ylabel(f"Stored ({energy_unit})")
    stored.sharex(price)
    for panel in (total, price, stored):
        locator = AutoDateLocator()
        panel.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    for panel in (price, stored):
        if panel.lines:
            legend_above_data(panel, "small")
    return figure


def _in_week(table: pd.DataFrame, first: pd.Timestamp) -> pd.DataFrame:
    return table[(table["at"] >= first) & (table["at"] < first + _WEEK)]
