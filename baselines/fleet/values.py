"""The fleet's value under the Lagrangian relaxation: the homes' own values plus offsets."""

import numpy as np

from baselines.contract.market import require_work
from baselines.fleet.homes import Homes
from baselines.fleet.lagrangian import dual_offsets
from baselines.numerics.concave import Tangents
from storage_envs.fleet.model import FleetModel
from storage_envs.fleet.spaces import Seen

# At the defaults, a finer grid would lower the bound by 0.001% of the gain, and 32 cells raise it
# by 0.02%. Fleets of many kinds get the coarser grids, to keep a table near 80 MB.
_FEWEST_CELLS, _MOST_CELLS = 32, 128
_TABLE_ENTRIES = 1e7
_MOST_STATES = 2.5e6  # which take about five minutes and 3 GB
_CHEAP_CHAIN = 200  # states, at which the expectations take as long as the rest


def require_solvable(model: FleetModel) -> None:
    chain_states = len(model.sky_levels) * len(model.load_levels)
    require_work(
        _states(model) * (1 + chain_states / _CHEAP_CHAIN),
        "states of the homes' own problems",
        _MOST_STATES,
        f"give fewer steps, levels or kinds of home, of which it has {len(model.kinds.counts):,}",
    )


def _states(model: FleetModel) -> int:
    return len(model.kinds.counts) * model.steps * len(model.sky_levels) * len(model.load_levels)


class PricedValues:
    """Tables by step, kind, state and energy. All that they give bounds the optimum from above."""

    def __init__(self, model: FleetModel, prices: np.ndarray) -> None:
        require_solvable(model)
        self._model = model
        cells = int(np.clip(_TABLE_ENTRIES / _states(model), _FEWEST_CELLS, _MOST_CELLS))
        self._homes = homes = Homes(model, cells)
        shape = (model.steps, *homes.shape)
        self._values = np.empty(shape)
        self.later = Tangents(np.empty(shape), np.empty(shape), np.empty((*shape[:-1], cells + 2)))
        for stage in homes.stages(prices):
            self._values[stage.step] = stage.values
            for table, part in zip(self.later, stage.later, strict=True):
                table[stage.step] = part

        self._dual_offsets, self._later_dual_offsets = (
            dual_offsets(model, prices),
            np.zeros_like(prices),
        )  # still to come
        for step in reversed(range(model.steps - 1)):
            self._later_dual_offsets[step] = (
                model.sky_chain.transitions @ self._dual_offsets[step + 1]
            )
            self._dual_offsets[step] += self._later_dual_offsets[step]

        cell, part = self._place(np.array(model.initial_share))
        rises = stage.slopes[..., cell : cell + 2] * model.kinds.capacities[:, None, None] / cells
        tangents = stage.values[..., cell : cell + 2] + rises * [part, part - 1]
        self.bound = self._opening_mean(tangents.min(-1))
        """On the expected return of an episode."""
        self.opening_mean = self._opening_mean(
            stage.values[..., cell : cell + 2] @ [1 - part, part]
        )
        """The mean of `interpolated` over the states that a reset gives."""

    def _opening_mean(self, by_kind_and_state: np.ndarray) -> float:
        homes = self._model.kinds.counts @ by_kind_and_state @ self._homes.distribution
        return float(homes + self._dual_offsets[0] @ self._model.sky_chain.distribution)

    def _place(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cell of the grid that each share of a capacity lies in, and how far into it."""
        places = shares * self._homes.cells
        cells = np.minimum(places.astype(int), self._homes.cells - 1)
        return cells, places - cells

    def _entries(self, seen: Seen) -> tuple[np.ndarray, np.ndarray]:
        """For each home, the flat index of its cell in a table, and how far into that it is."""
        model = self._model
        cells, parts = self._place(seen.energies / model.capacities)
        states = seen.skies[:, None] * len(model.load_levels) + seen.load_states
        index = seen.steps[:, None], model.kinds.of_home, states, cells
        return np.ravel_multi_index(index, self._values.shape), parts

    def after_step(self, seen: Seen) -> np.ndarray:
        """The expected value of the later steps, if this one leaves these energies."""
        entries, parts = self._entries(seen)
        values, slopes = self.later.values, self.later.slopes
        widths = self._model.capacities / self._homes.cells
        from_below = values.take(entries) + slopes.take(entries) * parts * widths
        from_above = values.take(entries + 1) - slopes.take(entries + 1) * (1 - parts) * widths
        return (
            np.minimum(from_below, from_above).sum(1)
            + self._later_dual_offsets[seen.steps, seen.skies]
        )

    def interpolated(self, seen: Seen) -> np.ndarray:
        """The value, taken as linear between the grid's energies so that its mean is known."""
        return self._interpolate(self._values, self._dual_offsets, seen)

    def interpolated_mean(self, seen: Seen) -> np.ndarray:
        """The exact mean of `interpolated` at the next step, if this one leaves these energies."""
        return self._interpolate(self.later.values, self._later_dual_offsets, seen)

    def _interpolate(self, table: np.ndarray, dual_offsets: np.ndarray, seen: Seen) -> np.ndarray:
        entries, parts = self._entries(seen)
        homes = table.take(entries) * (1 - parts) + table.take(entries + 1) * parts
        return homes.sum(1) + dual_offsets[seen.steps, seen.skies]
