"""The numbers that the dynamics read, worked out from the parameters."""

import numpy as np

from storage_envs.contract.model import NO_HISTORY
from storage_envs.parts import battery
from storage_envs.parts.scaling import usable_spread
from storage_envs.regd.dynamics import GUIDE_PARTS, TICKS_AN_HOUR, Market
from storage_envs.regd.parameters import RegDParameters


def constants_of(model: RegDParameters, history: np.ndarray = NO_HISTORY) -> Market:
    def cumulated(matrices: np.ndarray, distribution: np.ndarray) -> np.ndarray:
        return np.array([np.vstack([matrix, distribution]).cumsum(1) for matrix in matrices])

    prices, distribution = np.array(model.price_levels), model.price_chain[1]
    centre = float(distribution @ prices)
    signal_probabilities, parts = cumulated(*model.signal_chain)[0], np.arange(GUIDE_PARTS)
    guide = [row[:-1].searchsorted(parts / GUIDE_PARTS, "right") for row in signal_probabilities]
    return Market(
        capacity=model.capacity,
        power=model.power,
        regulation_capacity=model.regulation_capacity,
        charge_efficiency=model.charge_efficiency,
        discharge_efficiency=model.discharge_efficiency,
        score_floor=model.score_floor,
        initial_energy=battery.starting_energy(model),
        ticks=model.hours * TICKS_AN_HOUR,
        credit_each_step=model.credit_each_step,
        price_centre=centre,
        price_spread=usable_spread(distribution @ np.abs(prices - centre), centre),
        basepoint_scale=float(np.abs(model.basepoints).max()) or 1.0,
        credits=model.regulation_capacity * np.resize(model.regulation_price, model.hours),
        basepoints=np.array(model.basepoints),
        signal_levels=np.array(model.signal_levels),
        price_levels=prices,
        signal_probabilities=signal_probabilities,
        price_probabilities=cumulated(*model.price_chain),
        signal_guide=np.array(guide, np.int32),
        history=history,
    )
