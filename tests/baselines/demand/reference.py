"""Two ways to the optimum of a tiny model, which share no code with the package.

Curves have one number for each step here, and the chain one matrix.
"""

import functools
import itertools

import numpy as np
from scipy import optimize


def first_probabilities(given):
    return np.linalg.matrix_power(np.array(given["deviation_transitions"]), 500)[0]


def is_weekend(given, time):
    """Only a business, which has two curves, has weekends."""
    return np.ndim(given["net_load_mean"]) == 2 and time // given["steps"] % 7 > 4


def net_load(given, time, state):
    means, stds = (np.array(given[name], ndmin=2) for name in ("net_load_mean", "net_load_std"))
    place = int(is_weekend(given, time)), time % given["steps"]
    return means[place] + stds[place] * given["deviation_levels"][state]


def counts(given, time):
    in_hours = given.get("peak_hours", [1] * given["steps"])[time % given["steps"]]
    return in_hours and (given.get("peak_on_weekends", True) or not is_weekend(given, time))


def knows_tomorrow(given, step):
    hour = given["prices_known_at"]
    return hour is not None and step * 24 / given["steps"] >= hour


def by_brute_force(given, cells):
    """Try every move between the points of a grid, in every state that can be reached."""
    steps, hours, cell = given["steps"], 24 / given["steps"], given["capacity"] / cells
    curves, limit = range(len(given["import_price"])), given["import_limit"]

    @functools.cache
    def value(time, today, tomorrow, state, point, peak):
        if time == given["days"] * steps:
            fee = given["peak_fees"][sum(peak > each for each in given["peak_limits"])]
            return given["terminal_price"] * point * cell - fee - given["peak_price"] * peak
        step = time % steps
        if today is None:
            return np.mean([value(time, each, None, state, point, peak) for each in curves])
        if tomorrow is None and knows_tomorrow(given, step):
            return np.mean([value(time, today, each, state, point, peak) for each in curves])
        load, best = net_load(given, time, state), -np.inf
        days = (today, tomorrow) if step + 1 < steps else (tomorrow, None)
        for target in range(cells + 1):
            drawn = (target - point) * cell / hours
            drawn *= 1 / given["charge_efficiency"] if drawn > 0 else given["discharge_efficiency"]
            if abs(drawn) > given["power"] + 1e-9 or drawn > max(limit - load, 0) + 1e-9:
                continue
            needed = load + drawn
            bought = round(min(max(needed, 0), limit), 9)
            cash = given["export_price"] * min(max(-needed, 0), given["export_limit"])
            cash -= given["import_price"][today][step] * bought
            cash -= given["lost_load_cost"] * max(needed - limit, 0)
            cash -= given["wear_cost"] * max(-drawn, 0)
            raised = max(peak, bought) if counts(given, time) else peak
            later = sum(
                probability * value(time + 1, *days, following, target, raised)
                for following, probability in enumerate(given["deviation_transitions"][state])
            )
            best = max(best, cash * hours + later)
        return best

    start, probabilities = round(given["initial_energy"] / cell), first_probabilities(given)
    peak = given.get("initial_peak", 0)
    return sum(
        probability * value(0, None, None, state, start, peak)
        for state, probability in enumerate(probabilities)
    )


def by_tree(given):
    """One program over the tree of futures, for positive prices, no limits and unpaid export."""
    steps, hours, days = given["steps"], 24 / given["steps"], given["days"]
    curves, matrix = len(given["import_price"]), given["deviation_transitions"]
    columns, costs, rows = {}, {}, {}

    def column(*name):
        return columns.setdefault(name, len(columns))

    def cost(name, amount):
        costs[column(*name)] = costs.get(column(*name), 0) + amount

    def require(name, terms, low, high):
        rows[name] = {column(*each): weight for each, weight in terms.items()}, low, high

    futures = itertools.product(
        itertools.product(range(curves), repeat=days),
        itertools.product(range(len(matrix)), repeat=days * steps),
    )
    for leaf in futures:
        tariffs, states = leaf
        probability = first_probabilities(given)[states[0]] / curves**days
        probability *= np.prod([matrix[one][two] for one, two in itertools.pairwise(states)])
        stored = {}
        for time, state in enumerate(states):
            day, step = divmod(time, steps)
            node = tariffs[: day + 1 + knows_tomorrow(given, step)], states[: time + 1]
            charge, discharge, bought = ("charge", node), ("discharge", node), ("bought", node)
            stored[charge] = hours * given["charge_efficiency"]
            stored[discharge] = -hours / given["discharge_efficiency"]
            start = given["initial_energy"]
            require(("energy", node), stored, -start, given["capacity"] - start)
            load = net_load(given, time, state)
            require(("balance", node), {bought: 1, discharge: 1, charge: -1}, load, np.inf)
            if counts(given, time):
                require(("peak", leaf, time), {("peak", leaf): 1, bought: -1}, 0, np.inf)
            cost(bought, probability * hours * given["import_price"][tariffs[day]][step])
            cost(discharge, probability * hours * given["wear_cost"])
        for name, weight in stored.items():
            cost(name, -probability * given["terminal_price"] * weight)
        require(("least", leaf), {("peak", leaf): 1}, given.get("initial_peak", 0), np.inf)
        cost(("peak", leaf), probability * given["peak_price"])
        for limit, rise in zip(given["peak_limits"], np.diff(given["peak_fees"]), strict=True):
            cost(("above", leaf, limit), probability * rise)
            terms = {("peak", leaf): 1, ("above", leaf, limit): -10}
            require(("tier", leaf, limit), terms, -np.inf, limit)
    table = np.zeros((len(rows), len(columns)))
    for line, (terms, _, _) in zip(table, rows.values(), strict=True):
        line[list(terms)] = list(terms.values())
    most = {"charge": given["power"], "discharge": given["power"], "above": 1}
    found = optimize.milp(
        [costs.get(index, 0) for index in range(len(columns))],
        constraints=(table, *np.array([row[1:] for row in rows.values()]).T),
        integrality=[name[0] == "above" for name in columns],
        bounds=(0, [most.get(name[0], np.inf) for name in columns]),
        options={"mip_rel_gap": 1e-8},
    )
    return given["terminal_price"] * given["initial_energy"] - given["peak_fees"][0] - found.fun
