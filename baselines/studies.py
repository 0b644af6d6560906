"""The papers' studies, and pictures of policies."""

from __future__ import annotations

import inspect
import pkgutil
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from baselines.contract.market import Study
from baselines.contract.policy import PolicyLike
from baselines.playing.wrapping import wrapping_of
from baselines.registry import baselines_of, missing
from baselines.solving import labelled, resolve
from storage_envs.contract.parameters import refuse_unknown
from storage_envs.envs.scenario import EnvLike
from storage_envs.output.currency import label_money
from storage_envs.output.drawing import new_figure
from storage_envs.registry import find, registrations

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def studies_of(market: str) -> dict[str, Callable[..., Study]]:
    """The studies of a market, which may be named by one of its environments."""
    first_of = {entry.market: entry for entry in reversed(registrations())}
    try:
        entry = first_of.get(market) or find(market)
    except ValueError:
        refuse_unknown("market", market, [*first_of, *(entry.name for entry in registrations())])
    studies = baselines_of(entry.model()).studies
    return pkgutil.resolve_name(studies) if studies else {}


def reproduce(market: str, study: str, /, **parameters: Any) -> Study:
    """Run one of a paper's studies: our figures beside the published ones, and its plots.

    Args:
        market: A market, or one of its ids.
        study: One of its studies, which `storage-envs reproduce` lists.
        **parameters: In place of the defaults, for a study with no published figure to meet.

    Returns:
        The tables, figures and notes.

    Example:
        >>> study = reproduce("arbitrage", "thresholds")
        >>> len(study.figures) > 0
        True
    """
    studies = studies_of(market)
    if study not in studies:
        refuse_unknown(f"{market} study", study, studies)
    if not parameters:
        return studies[study]()
    if "parameters" not in inspect.signature(studies[study]).parameters:
        raise ValueError(f"the study {study!r} keeps the paper's parameters: give none")
    return studies[study](parameters=parameters)


def plot_policies(policies: Mapping[str, PolicyLike] | Iterable[str], env: EnvLike) -> Figure:
    """Draw policies side by side on one scale, as maps of their actions over made-up states.

    Each state is shown as the first of an episode, so a policy's memory is empty in it.

    Args:
        policies: Whatever `score` takes, by label; or baselines' names.
        env: An environment, with any wrappers, or an id.

    Returns:
        A Matplotlib figure.

    Example:
        >>> figure = plot_policies({"Rule": "buy_low_sell_high", "Best": "optimal"}, "Arbitrage")
        >>> figure.axes[1].get_title()
        'Best'
    """
    wrapping = wrapping_of(env)
    model = wrapping.scenario.model
    drawing = baselines_of(model).draw_policies
    if drawing is None:
        raise missing(model, "picture of its policies")
    given = labelled(policies, model)
    figure = new_figure(width=1.5 + 4.25 * len(given))
    players = {label: resolve(each, wrapping, 0) for label, each in given.items()}
    pkgutil.resolve_name(drawing)(model, players, figure)
    return label_money(figure, wrapping.scenario.currency)
