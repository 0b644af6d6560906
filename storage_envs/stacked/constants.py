"""The numbers that the dynamics read, worked out from the parameters."""

import math

import numpy as np

from storage_envs.contract.model import NO_HISTORY
from storage_envs.parts.scaling import usable_spread
from storage_envs.stacked.chains import joint_exits
from storage_envs.stacked.dynamics import MID_CHARGE, Market
from storage_envs.stacked.parameters import REPLAY_HOURS, RentalParameters, ScheduledParameters

_OUTLOOK_HOURS = 6.0


def constants_of(model: RentalParameters, history: np.ndarray = NO_HISTORY) -> Market:
    end = model.episode_hours or (REPLAY_HOURS if len(history) else math.inf)
    targets, jump_rates = joint_exits(*model.chains)
    stop_rate = model.discount_rate if end == math.inf else 0.0
    clocks = [model.capacity * model.release_rate, stop_rate]
    rates = np.hstack([model.arrival_rates, np.tile(clocks, (len(targets), 1)), jump_rates])
    by_state, distribution = _by_state(model), model.stationary
    centres = distribution @ by_state[:, :2]
    spreads = np.sqrt(distribution @ (by_state[:, :2] - centres) ** 2)
    return Market(
        variant=model.variant,
        capacity=model.capacity,
        charge_efficiency=model.charge_efficiency,
        discharge_efficiency=model.discharge_efficiency,
        discount_rate=model.discount_rate,
        rental_hours=1 / (model.release_rate + model.discount_rate),
        lead_time=_lead_time(model),
        end=end,
        horizon=model.episode_hours or math.inf,
        energy_states=len(model.chains[0].stationary),
        regulation_states=len(model.chains[1].stationary),
        energy_centre=float(centres[0]),
        energy_spread=usable_spread(spreads[0], centres[0]),
        regulation_centre=float(centres[1]),
        regulation_spread=usable_spread(spreads[1], centres[1]),
        opening=distribution.cumsum(),
        thresholds=np.ascontiguousarray(rates.cumsum(1)),
        targets=np.ascontiguousarray(targets),
        by_state=np.ascontiguousarray(by_state),
        history=history,
    )


def _lead_time(model: RentalParameters) -> float:
    return model.lead_time if isinstance(model, ScheduledParameters) else 0.0


def _by_state(model: RentalParameters) -> np.ndarray:
    energy_chain, regulation_chain = model.chains
    if model.joint_generator is not None:
        regulation_chain = energy_chain
    energy, regulation = np.array(model.energy_prices), np.array(model.regulation_prices)
    energy_quote = energy
    regulation_quote = regulation / (model.release_rate + model.discount_rate)
    if model.variant == MID_CHARGE:
        regulation_quote = regulation_chain.discounted(regulation, model.discount_rate)
    elif lead_time := _lead_time(model):
        delay = math.exp(-model.discount_rate * lead_time)
        energy_quote = delay * energy_chain.after(energy, lead_time)
        regulation_quote = delay * regulation_chain.after(regulation_quote, lead_time)
    ahead = energy_chain.discounted(energy, 1 / _OUTLOOK_HOURS) / _OUTLOOK_HOURS
    hours = energy_chain.hours()
    clock = 0j * energy if hours is None else np.exp(2j * np.pi * hours / 24)
    if model.joint_generator is None:  # regulation's states vary along the slower axis
        regulation, regulation_quote = regulation[:, None], regulation_quote[:, None]
    columns = (energy, regulation, energy_quote, regulation_quote, ahead, clock.imag, clock.real)
    return np.column_stack([column.ravel() for column in np.broadcast_arrays(*columns)])
