"""The best decision that offers no regulation, found exactly.

Its value is a piecewise-linear function in the net energy. So the best is at a limit, at zero,
where the load just fits the circuit, or at a stop: a point where the slope of the later value falls
through what a kWh fetches now. The later value need not be concave, and so a price may have several
stops.
"""

import numpy as np

from baselines.home.outlook import Outlook
from baselines.numerics.piecewise import height
from storage_envs.compiler.decorators import inlined
from storage_envs.home.settlement import Battery, lost_load, net_limits, scheduled_energy


@inlined
def net_to_reach(battery: Battery, energy: float, target: float) -> float:
    fall = energy - target
    return fall * battery.discharge_efficiency if fall > 0 else fall / battery.charge_efficiency


@inlined
def list_stops(outlook: Outlook, prices: np.ndarray, out: np.ndarray) -> int:
    """Write the indices of each one's price and point to a row of `out`, and count them."""
    battery, later, count = outlook.battery, outlook.later, 0
    for index, price in enumerate(prices):
        buying = price / battery.charge_efficiency
        selling = price * battery.discharge_efficiency
        serving = (price + battery.lost_load_cost) * battery.discharge_efficiency
        for point in range(1, len(later.slopes)):
            before, after = later.slopes[point - 1], later.slopes[point]
            if before >= buying > after or before >= selling > after or before >= serving > after:
                out[count, 0], out[count, 1] = index, point
                count += 1
    return count


@inlined
def best_trades(
    outlook: Outlook,
    stops: np.ndarray,
    energy: float,
    load: float,
    prices: np.ndarray,
    action_values: np.ndarray,
    nets: np.ndarray,
) -> None:
    """Write the best value at each price, and the net energy that has it."""
    battery, later, outage = outlook.battery, outlook.later, outlook.outage
    lowest, highest = net_limits(battery, energy, load, outage)
    just_fitting = min(max(load - battery.circuit_limit, 0.0), highest)
    for index in range(len(prices)):
        action_values[index] = -np.inf
    for net in (0.0, just_fitting, lowest, highest):
        rest = height(later, scheduled_energy(battery, energy, net))
        rest -= battery.lost_load_cost * lost_load(battery, net, load, outage)
        for index in range(len(prices)):
            action_value = prices[index] * net + rest
            better = action_value > action_values[index]
            action_values[index] = action_value if better else action_values[index]
            nets[index] = net if better else nets[index]
    for stop in range(len(stops)):
        index, point = stops[stop, 0], stops[stop, 1]
        net = net_to_reach(battery, energy, later.energies[point])
        if lowest < net < highest:
            action_value = prices[index] * net + later.values[point]
            action_value -= battery.lost_load_cost * lost_load(battery, net, load, outage)
            if action_value > action_values[index]:
                action_values[index], nets[index] = action_value, net
