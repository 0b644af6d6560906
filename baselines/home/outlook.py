"""One hour's view ahead, with the grid up or out."""

from typing import NamedTuple

from baselines.home.calls import Calls
from baselines.numerics.piecewise import BrokenLine, IndexedLine, concave_hull, indexed
from storage_envs.compiler.references import by_reference
from storage_envs.home.model import HomeModel
from storage_envs.home.settlement import Battery


@by_reference
class Outlook(NamedTuple):
    battery: Battery
    calls: Calls
    later: IndexedLine  # the value of the energy left, discounted to this hour
    hull: IndexedLine  # of that value, where calls are uncertain
    outage: bool
    regulation: bool  # whether any can be sold


def outlook_of(model: HomeModel, calls: Calls, later: BrokenLine, outage: bool) -> Outlook:
    line, regulation = indexed(later), model.regulation and not outage
    hull = indexed(concave_hull(later)) if regulation and calls.spread else line
    return Outlook(model.battery, calls, line, hull, outage, regulation)
