"""The demand charge's solution, which solves a real day on that day's own forecast."""

import copy
import functools

import numpy as np

from baselines.contract.solution import Arrays
from baselines.demand.business.decoding import BusinessDecoder
from baselines.demand.business.lookahead import Lookahead
from baselines.demand.decoding import Decoder, Moment
from baselines.demand.solution import Continuation, DemandSolution
from storage_envs.demand.business.model import BusinessModel
from storage_envs.demand.business.parameters import MEAN, STD


class BusinessSolution(DemandSolution):
    model: BusinessModel

    def __init__(self, model: BusinessModel, arrays: Arrays) -> None:
        super().__init__(model, arrays)
        self._lookahead = Lookahead(model, carries=False)
        self.windows_at_once = 1

    def _carrying(self) -> "BusinessSolution":
        carrying = copy.copy(self)
        carrying._carries, carrying._lookahead = True, Lookahead(self.model, carries=True)
        return carrying

    @functools.cached_property
    def _decoder(self) -> Decoder:
        return BusinessDecoder(self.model)

    def _continuation(self, moment: Moment) -> Continuation:
        """On a real day, each battery's is interpolated between two levels of the error."""
        if self._is_the_models(moment):
            return super()._continuation(moment)
        levels, later = self._lookahead.after(moment)
        mean, std = self._lookahead.forecast(moment)[[MEAN, STD], moment.step]
        errors = (moment.facing.net_loads - mean) / (std or np.inf)
        probabilities = self._next_state_probabilities(moment, errors)
        return Continuation(levels, np.tensordot(probabilities, later, 1), np.arange(len(errors)))

    def _is_the_models(self, moment: Moment) -> bool:
        model = self.model
        own_terms = model.weekday_with(moment.days_left), model.peak_tariff.price
        is_own_day = moment.load_curves is None and self._values.is_own(moment.today)
        return is_own_day and (moment.weekday, moment.peak_price) == own_terms and not self._carries

    def _next_state_probabilities(self, moment: Moment, errors: np.ndarray) -> np.ndarray:
        levels, states = self.model.site.levels, moment.facing.states
        neighbours = self.model.neighbours[states, (errors > levels[states]).astype(int)]
        gaps = levels[neighbours] - levels[states]
        weights = ((errors - levels[states]) / np.where(gaps == 0, np.inf, gaps)).clip(0, 1)
        matrix = self.model.matrix_at(moment.step)
        return matrix[states] + weights[:, None] * (matrix[neighbours] - matrix[states])
