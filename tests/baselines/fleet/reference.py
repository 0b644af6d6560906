"""The fleet's optimum and its priced bound, from the keywords alone and with no code of ours."""

import functools
import itertools
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


class Fleet(SimpleNamespace):
    """In energies a step. A curve's length must divide `steps`."""

    def __init__(self, parameters):
        super().__init__(**{"steps": 24} | parameters)
        self.at = functools.cache(self._at)
        self.hours = 24 / self.steps
        self.most_in, self.most_out = (
            1e6 if limit is None else limit * self.homes * self.hours
            for limit in (self.feeder_import_limit, self.feeder_export_limit)
        )

    def _at(self, name, step, home=0):
        curves = np.atleast_2d(getattr(self, name))
        return curves[home % len(curves), step * curves.shape[1] // self.steps]

    def battery(self, home):
        capacity, power = np.ravel(self.capacity), np.ravel(self.power)
        return capacity[home % len(capacity)], power[home % len(power)] * self.hours

    def need(self, step, home, sky, level):
        swing = self.at("load_std", step, home) * self.load_levels[level]
        load = max(self.at("load_mean", step, home) + swing, 0)
        return (load - self.at("solar_mean", step, home) * self.sky_levels[sky]) * self.hours

    def bill(self, step, flow):
        buying, selling = self.at("import_price", step), self.at("export_price", step)
        return np.where(flow > 0, buying, selling) * flow

    def chain(self, homes):
        """The joint states of the sky and so many loads, their moves, and their stationary
        distribution."""
        moves = np.array(self.sky_transitions)
        for _ in range(homes):
            moves = np.kron(moves, self.load_transitions)
        sizes = [len(self.sky_levels)] + [len(self.load_levels)] * homes
        return list(np.ndindex(*sizes)), moves, np.linalg.matrix_power(moves, 4096)[0]


def brute_force(parameters, unit=0.5):
    """Backward induction over the joint state of lossless homes, on a lattice of energies."""
    fleet = Fleet(parameters)
    capacities, most = np.array([fleet.battery(home) for home in range(fleet.homes)]).T
    energies = np.array(
        list(itertools.product(*(np.arange(0, c + unit, unit) for c in capacities)))
    )
    moves = energies[None] - energies[:, None]
    wear = np.where((abs(moves) <= most).all(2), fleet.wear_cost * (-moves).clip(0).sum(2), np.inf)
    states, transitions, distribution = fleet.chain(fleet.homes)
    values = np.tile(fleet.terminal_price * energies.sum(1), (len(states), 1))
    for step in reversed(range(fleet.steps)):
        later = transitions @ values
        for index, (sky, *levels) in enumerate(states):
            flows = moves + [fleet.need(step, home, sky, each) for home, each in enumerate(levels)]
            cost = wear + fleet.bill(step, flows).sum(2)
            cost += fleet.overload_cost * (flows.sum(2) - fleet.most_in).clip(0)
            cost += fleet.at("export_price", step) * (-flows.sum(2) - fleet.most_out).clip(0)
            values[index] = (later[index] - cost).max(1)
    return (distribution @ values)[(energies == fleet.initial_share * capacities).all(1)].item()


class Program:
    """Most gain, over variables that are not negative. Only the feeder's rows are inequalities."""

    def __init__(self):
        self.gains, self.highest, self.entries = [], [], []
        self.rows, self.limits = {}, defaultdict(float)

    def add(self, gain, coefficients, highest=None):
        for row, coefficient in coefficients:
            self.entries.append(
                (coefficient, self.rows.setdefault(row, len(self.rows)), len(self.gains))
            )
        self.gains.append(gain)
        self.highest.append(highest)

    def add_feeder(self, fleet, place, step, probability):
        """Flows enter `feeder_rows` already weighted by their probability."""
        self.limits["in", place] += probability * fleet.most_in
        self.limits["out", place] += probability * fleet.most_out
        self.add(-fleet.overload_cost, [(("in", place), -1)])
        self.add(-fleet.at("export_price", step), [(("out", place), -1)])

    def best(self):
        values, rows, columns = zip(*self.entries, strict=True)
        matrix = sparse.csr_array((values, (rows, columns)))
        limits = np.array([self.limits[row] for row in self.rows])
        loose = np.array([row[0] in ("in", "out") for row in self.rows])
        sides = matrix[loose], limits[loose], matrix[~loose], limits[~loose]
        result = linprog(-np.array(self.gains), *sides, [(0, each) for each in self.highest])
        assert result.success
        return -result.fun


def feeder_rows(place, flow):
    return [(("in", place), flow), (("out", place), -flow)]


def priced_bound(parameters, unit=0.5):
    """One program over each lossless home's probabilities of every state and move, in which the
    feeder sees only the mean flow of each step and sky."""
    fleet, program = Fleet(parameters), Program()
    states, transitions, distribution = fleet.chain(1)
    for step, (index, (sky, level)) in itertools.product(range(fleet.steps), enumerate(states)):
        if level == 0:
            program.add_feeder(fleet, (step, sky), step, fleet.chain(0)[2][sky])
        for home in range(fleet.homes):
            (capacity, most), need = fleet.battery(home), fleet.need(step, home, sky, level)
            program.limits[home, 0, index, fleet.initial_share * capacity] = distribution[index]
            for before, after in itertools.product(np.arange(0, capacity + unit, unit), repeat=2):
                if abs(after - before) > most:
                    continue
                flow = need + after - before
                gain = -fleet.bill(step, flow) - fleet.wear_cost * max(before - after, 0)
                rows = [((home, step, index, before), 1), *feeder_rows((step, sky), flow)]
                if step == fleet.steps - 1:
                    gain += fleet.terminal_price * after
                else:
                    rows += [
                        ((home, step + 1, to, after), -p) for to, p in enumerate(transitions[index])
                    ]
                program.add(gain, rows)
    return program.best()


def over_the_tree(parameters, priced=False):
    """One program with a decision for every history, so with losses and with no grid. It gives the
    optimum, or if the feeder sees only the mean flow of each step and sky, the priced bound."""
    fleet, program = Fleet(parameters), Program()
    states, transitions, distribution = fleet.chain(fleet.homes)
    for step in range(fleet.steps):
        for path in itertools.product(range(len(states)), repeat=step + 1):
            probability = distribution[path[0]] * np.prod(transitions[path[:-1], path[1:]])
            sky, *levels = states[path[-1]]
            place = (step, sky) if priced else path
            program.add_feeder(fleet, place, step, probability)
            for home, level in enumerate(levels):
                capacity, most = fleet.battery(home)
                meter, store = ("meter", home, path), ("store", home, path)
                program.limits[meter] = fleet.need(step, home, sky, level)
                program.limits[store] = 0 if step else fleet.initial_share * capacity
                for sign, tariff in ((1, "import_price"), (-1, "export_price")):
                    rows = [(meter, sign), *feeder_rows(place, sign * probability)]
                    program.add(-sign * probability * fleet.at(tariff, step), rows)
                program.add(0, [(meter, -1), (store, -fleet.charge_efficiency)], most)
                discharging = [(meter, 1), (store, 1 / fleet.discharge_efficiency)]
                program.add(-probability * fleet.wear_cost, discharging, most)
                if step == fleet.steps - 1:
                    program.add(probability * fleet.terminal_price, [(store, 1)], capacity)
                else:
                    children = [(("store", home, (*path, to)), -1) for to in range(len(states))]
                    program.add(0, [(store, 1), *children], capacity)
    return program.best()
