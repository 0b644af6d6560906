"""The numbers and arrays that compiled code reads, for both environments.

Units are MWh, MW and $/MWh for the grid battery, and kWh, kW and the tariff's for the home. What
the chain moves is called the outcome: the price for the one, and the net load for the other.
"""

from typing import NamedTuple

import numpy as np

from storage_envs.compiler.references import by_reference

# Columns of `Market.profile`.
NET_LOAD_MEAN, NET_LOAD_STD, IMPORT_LIMIT, EXPORT_LIMIT = range(4)
# Columns of `Market.history`, with a row for each step of a window. Absent prices are NaN.
REAL_OUTCOME, REAL_STATE, REAL_LOAD, REAL_IMPORT_PRICE, REAL_EXPORT_PRICE = range(5)
CLOCK_SHIFT = 5  # the hours by which a change since midnight has put the clock ahead
REAL_COLUMNS = 6


class Day(NamedTuple):
    """What is known at midnight."""

    curves: np.ndarray
    """Prices by slice of the day: a row for import and one for export, or one row for both."""
    terminal_price: float


@by_reference
class Site(NamedTuple):
    """The battery, its meter and the chain: all that a solver needs besides the day."""

    capacity: float
    power: float
    charge_efficiency: float
    discharge_efficiency: float
    wear_cost: float
    lost_load_cost: float
    steps: int
    step_hours: float
    chain_moves_price: bool
    profile: np.ndarray  # a row for each step
    levels: np.ndarray
    transitions: np.ndarray  # a matrix for each slice of the day
    deviation_growth: float = 0.0


class Scales(NamedTuple):
    """What standardises the observation."""

    price_centre: float
    price_spread: float
    outcome_spread: float


@by_reference
class Market(NamedTuple):
    """A site, with the days that an episode may be and tables that make a step quick."""

    site: Site
    scales: Scales
    initial_energy: float
    days_to_draw: int  # how many equally likely days a window, or the model, has
    days: np.ndarray  # the curves of each day
    mean_prices: np.ndarray  # of its import curve
    terminal_prices: np.ndarray
    day_features: np.ndarray  # its curves as observed, each twice over to be read from any slice
    clock_features: np.ndarray  # by step
    state_features: np.ndarray  # by state of the chain
    cumulative_probabilities: np.ndarray  # of each matrix's rows, and lastly of the first state
    history: np.ndarray
