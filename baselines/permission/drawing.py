"""Permission policies as maps over time and stored energy."""

import numpy as np
from matplotlib.figure import Figure

from baselines.contract.policy import PolicyLike
from baselines.playing.made_up_states import actions_in
from baselines.plots.heat_maps import heat_maps
from storage_envs.permission.dynamics import NOTICE, STATE, discharge_of
from storage_envs.permission.model import PermissionModel


def discharges(
    policy: PolicyLike, model: PermissionModel, times: np.ndarray, energies: np.ndarray | float
) -> np.ndarray:
    """What a policy discharges at a permission, with a typical outlook. Arguments broadcast."""
    market = model.constants()
    times, energies = np.broadcast_arrays(times, energies)
    states = np.zeros(times.size, STATE)
    states["time"], states["energy"], states["permitted"] = times.ravel(), energies.ravel(), True
    shares = states["time"] / model.horizon
    states["price"] = market.prices[(shares * len(market.prices)).astype(int)]
    edges = np.linspace(0, 1, len(market.expected_by))
    states["passed"] = np.interp(shares, edges, market.expected_by)
    states["excess"] = market.excitation
    if model.arrivals == NOTICE:
        states["to_come"] = np.round(market.expected_by[-1] - states["passed"])
    actions = actions_in(policy, model, states)[:, 0].astype(float).clip(-1, 1)
    amounts = [discharge_of(market, *pair) for pair in zip(states["energy"], actions, strict=True)]
    return np.reshape(amounts, times.shape)


def draw_policies(model: PermissionModel, policies: dict[str, PolicyLike], figure: Figure) -> None:
    times = (np.arange(64) + 0.5) / 64 * model.horizon
    energies = (np.arange(32) + 0.5) / 32 * model.capacity
    maps = {
        label: 100 * discharges(policy, model, times, energies[:, None]) / energies[:, None]
        for label, policy in policies.items()
    }
    across, up = ("Time (h)", times), ("Stored energy (MWh)", energies)
    heat_maps(figure, maps, across, up, "Discharge at a permission (% of stored)")
