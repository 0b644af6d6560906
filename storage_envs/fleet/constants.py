"""The numbers that the dynamics read, worked out from the parameters."""

import numpy as np

from storage_envs.contract.model import NO_HISTORY
from storage_envs.fleet.dynamics import Market
from storage_envs.fleet.parameters import Chain, FleetParameters


def constants_of(model: FleetParameters, history: np.ndarray = NO_HISTORY) -> Market:
    kinds = model.kinds
    loads = kinds.load_means.T[..., None] + kinds.load_stds.T[..., None] * model.load_levels
    solar = kinds.solar_means.T[..., None] * model.sky_levels
    mean_squares = (kinds.load_means - kinds.solar_means) ** 2 + kinds.load_stds**2
    import_limit, export_limit = model.feeder_limits
    return Market(
        homes=model.homes,
        steps=model.steps,
        step_hours=model.step_hours,
        charge_efficiency=model.charge_efficiency,
        discharge_efficiency=model.discharge_efficiency,
        wear_cost=model.wear_cost,
        initial_share=model.initial_share,
        terminal_price=model.terminal_price,
        import_limit=import_limit,
        export_limit=export_limit,
        overload_cost=model.overload_cost,
        load_spread=float(np.sqrt(mean_squares.mean())) or 1.0,
        kinds=kinds.of_home,
        capacities=kinds.capacities,
        powers=kinds.powers,
        loads=np.ascontiguousarray(loads.clip(0)),
        solar=np.ascontiguousarray(solar),
        import_prices=model.import_prices,
        export_prices=model.export_prices,
        load_thresholds=_thresholds(model.load_chain),
        sky_thresholds=_thresholds(model.sky_chain),
        clock_features=_clock_features(model),
        history=history.reshape(len(history), model.steps, 1 + 2 * model.homes),
    )


def _thresholds(chain: Chain) -> np.ndarray:
    return np.vstack([chain.transitions, chain.distribution]).cumsum(1)[:, :-1].copy()


def _clock_features(model: FleetParameters) -> np.ndarray:
    shares = np.linspace(0, 1, model.steps + 1)
    angles, dearest = 2 * np.pi * shares, model.import_prices.max() or 1.0
    prices = [
        np.resize(each, len(shares)) / dearest
        for each in (model.import_prices, model.export_prices)
    ]
    return np.column_stack([shares, np.sin(angles), np.cos(angles), *prices])
