"""The studies of Moazeni and Defourny, "An Energy Storage Deployment Program under Random
Discharge Permissions". Its results are plots and claims, with no table of values."""

from typing import cast

import numpy as np
import pandas as pd

from baselines.core.drawing import heat_maps
from baselines.core.market import Study
from baselines.permission.drawing import discharges
from baselines.permission.solution import PermissionSolution
from baselines.solving import rollout, solve
from storage_envs.core.drawing import new_figure
from storage_envs.permission.parameters import PermissionModel

_TIMES = (np.arange(192) + 0.5) / 12


def _solve(model: PermissionModel, method: str | None = None) -> PermissionSolution:
    return cast(PermissionSolution, solve(model, method=method))


def value_and_policy() -> Study:
    """Figure 2: the value and the best discharge over time and stored energy."""
    model = PermissionModel()
    solution, energies = _solve(model), np.linspace(0, model.capacity, 81)
    values = solution.value_at(_TIMES, energies[:, None])
    amounts = discharges(solution, model, _TIMES, energies[:, None])
    figure = new_figure(11)
    axes = ("Time from 07:00 (h)", _TIMES), ("Stored energy (MWh)", energies)
    left, right = figure.subfigures(1, 2)
    heat_maps(left, {"Value": values}, *axes, "Expected reward (utility)")
    heat_maps(right, {"Optimal discharge": amounts}, *axes, "Discharge (MWh)")
    claims = {
        "value falls with time": np.diff(values, axis=1).max() <= 1e-9,
        "value rises with energy": np.diff(values, axis=0).min() >= 0,
        "value is concave in energy": np.diff(values, 2, axis=0).max() <= 1e-9,
        "discharge rises with energy": np.diff(amounts, axis=0).min() >= -1e-6,
    }
    table = pd.DataFrame({"claim": list(claims), "paper": True, "ours": list(claims.values())})
    return Study({"Figure 2": table}, {"value-and-policy": figure})


def rate_sensitivity() -> Study:
    """Figure 3: the value and the best discharge with 2 MWh stored, as the rate grows."""
    figure, rows = new_figure(), []
    value_axes, discharge_axes = figure.subplots(1, 2)
    for multiple in (1, 3, 6, 10):
        model = PermissionModel(rate=multiple * cast(float, PermissionModel().rate))
        solution = _solve(model)
        amounts = discharges(solution, model, _TIMES, 2.0)
        value_axes.plot(_TIMES, solution.value_at(_TIMES, 2.0), label=f"{model.rate:.4g} an hour")
        discharge_axes.plot(_TIMES, amounts)
        rows.append(
            {
                "rate (1/h)": model.rate,
                "value, 2 MWh": float(solution.value_at(0, 2)),
                "paper's scheme": float(_solve(model, "euler").value_at(0, 2)),
                "discharge at 07:00 (MWh)": amounts[0],
            }
        )
    value_axes.set(xlabel="Time from 07:00 (h)", ylabel="Value with 2 MWh (utility)")
    discharge_axes.set(xlabel="Time from 07:00 (h)", ylabel="Discharge from 2 MWh (MWh)")
    value_axes.legend(title="Permission rate")
    claim = "The paper: the value rises with the rate, and early discharges shrink."
    return Study({"Figure 3": pd.DataFrame(rows)}, {"rate-sensitivity": figure}, (claim,))


def contracts(units: int = 10, episodes: int = 2000) -> Study:
    """Section 7.1: many contracts at one rate, against one contract at the sum of their rates."""
    small = PermissionModel()
    pooled_rate = units * cast(float, small.rate)
    offers = {
        f"{units} small contracts": (small, units),
        "one contract, pooled battery": (
            PermissionModel(rate=pooled_rate, capacity=units * small.capacity),
            1,
        ),
        "one contract, one small battery": (PermissionModel(rate=pooled_rate), 1),
    }
    figure, rows = new_figure(7), []
    axes = figure.subplots()
    for label, (model, count) in offers.items():
        table = rollout("optimal", model, episodes=episodes)
        hourly = table.groupby(table["time"].astype(int))["discharged"].sum() * count / episodes
        hourly = hourly.reindex(range(int(model.horizon)), fill_value=0)
        axes.stairs(hourly, 7 + np.arange(len(hourly) + 1), baseline=None, label=label)
        rows.append(
            {
                "contract": label,
                "owners' value": count * solve(model).value,
                "MWh a permission": table["discharged"].mean(),
                "MWh before 11:00": hourly[:4].sum(),
                "permissions declined (%)": 100 * (table["discharged"] < 1e-9).mean(),
            }
        )
    axes.set(xlabel="Local hour", ylabel="Mean energy delivered (MWh)", ylim=(0, None))
    axes.legend()
    claim = (
        "The paper: small contracts answer early permissions, where one large contract waits for "
        "better prices. The last row is its comparison; the middle one has the same total energy."
    )
    return Study({"Section 7.1": pd.DataFrame(rows)}, {"contracts": figure}, (claim,))


STUDIES = {"figure2": value_and_policy, "figure3": rate_sensitivity, "contracts": contracts}
