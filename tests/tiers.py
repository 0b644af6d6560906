"""Which tests `make test` runs, and which of them share a worker.

A test is named by its path under `tests/`, and a whole file by the path alone.
"""

from pathlib import Path

from storage_envs.markets import MARKETS
from storage_envs.registry import full_id

TESTS = Path(__file__).parent

# For each market, its solvers against a method or a figure that shares no code with them.
SOLVER_CHECKS = {
    "permission": [
        "test_optimum.py::test_discharge_limits_against_brute_force",
        "test_optimum.py::test_notice_with_power_utility_splits_evenly",
        "test_optimum.py::test_self_excitation_against_brute_force",
        "test_optimum.py::test_the_papers_euler_scheme_reads_high_by_its_stated_error",
    ],
    "stacked": [
        "test_optimum.py::test_reference_values",
        "test_error.py::test_a_quick_sample",
    ],
    "arbitrage": [
        "test_optimum.py::test_against_the_whole_tree_with_spikes_and_negative_prices",
        "test_optimum.py::test_reference_values",
    ],
    "home": [
        "test_error.py::test_random_calls_against_exhaustive_search",
        "test_paper.py::test_the_bounds_bracket_the_optimum",
    ],
    "regd": [
        "test_optimum.py::test_the_exact_value_under_a_high_floor_lies_within_the_error",
        "test_paper.py::test_the_nested_program_lands_between_pure_regulation_and_the_optimum",
    ],
    "metered": [
        "test_optimum.py::test_the_grid_battery_with_prices_far_below_zero",
        "test_optimum.py::test_the_home_with_limits_negative_prices_and_export_above_import",
    ],
    "fleet": ["test_optimum.py::test_the_bracket_holds_the_optimum_of_two_homes"],
    "demand": [
        "test_optimum.py::test_on_a_lattice_it_is_brute_forces_value",
        "test_tariffs.py::test_a_businesss_week_is_brute_forces_value",
    ],
}
QUICK = {
    # The contracts
    "storage_envs/test_contract.py",
    "baselines/test_contract.py",
    # The two promises
    "test_release.py",
    "test_stored_formats.py",
    # The command line
    "agents/test_cli.py",
    "storage_envs/data/test_commands.py",
    # The solvers, and that these lists name tests that exist
    *(f"baselines/{market}/{check}" for market in MARKETS for check in SOLVER_CHECKS[market]),
    "test_tiers.py",
}

_MARKET_BY_WORD = {
    word: market
    for market, names in MARKETS.items()
    for word in (market, *names, *map(full_id, names))
}


def is_quick(test):
    file = test.path.relative_to(TESTS).as_posix()
    return file in QUICK or f"{file}::{test.originalname}" in QUICK


def market_of(test):
    """The market that its folder or one of its parameters names, if any."""
    parameters = test.callspec.params.values() if hasattr(test, "callspec") else ()
    words = [test.path.parent.name, *(each for each in parameters if isinstance(each, str))]
    return next((_MARKET_BY_WORD[word] for word in words if word in _MARKET_BY_WORD), None)
