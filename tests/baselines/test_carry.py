"""Backtests in which each window starts with the energy that the last one left."""

import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import baselines

BATTERY = {"capacity": 6, "power": 0.5, "charge_efficiency": 0.9, "initial_energy": 1}
# Neither counts in the cash.
UNPAID = {"terminal_price": 45, "discount": 0.99}


def prices_from(day, days=3):
    start = pd.Timestamp(day, tz="America/New_York")
    hours = pd.date_range(start, start + pd.DateOffset(days=days), freq="h", inclusive="left")
    return pd.Series(np.random.default_rng(0).uniform(10, 80, len(hours)), hours)


def by_hand(prices, asks):
    """The cash of each hour, and the energy taken out, for requests to sell."""
    energy, cash, taken = 1.0, [], 0.0
    for price, ask in zip(prices, asks, strict=True):
        sold = min(ask * 0.5, energy) if ask > 0 else max(ask * 0.5, (energy - 6) / 0.9)
        energy -= sold if sold > 0 else 0.9 * sold
        cash.append(price * sold)
        taken += max(sold, 0)
    return np.array(cash), taken


def by_program(prices):
    """At positive prices a linear program gains nothing by buying and selling at once."""
    stored = np.tril(np.ones((len(prices),) * 2))
    change = np.hstack([0.9 * stored, -stored])
    limits = np.repeat([5, 1], len(prices))
    found = optimize.linprog(
        [*prices, *-prices], np.vstack([change, -change]), limits, bounds=(0, 0.5)
    )
    return -found.fun


def buys_cheap(observation):
    return [1.0 if observation[5] > 0.3 else -1.0]


@pytest.mark.parametrize("name", ["Arbitrage", "ArbitrageMarkov"])
@pytest.mark.parametrize("day", ["2024-05-01", "2024-03-09", "2024-11-02"])
def test_every_hour_is_played_once_or_reported(name, day):
    prices = prices_from(day)
    env = gym.make(f"storage_envs/{name}-v0", history=prices, **BATTERY | UNPAID)
    result = baselines.backtest(env, {"mine": buys_cheap, "optimal": "optimal"}, carry=True)
    if day == "2024-11-02":
        assert "25-hour day is not played, in the window of 2024-11-03" in str(result)
        prices = prices.drop(prices.index[48])
    else:
        assert result.notes[1:] == ()  # the first says that prices were not known in advance
    market = env.unwrapped.model.constants()
    scaled = (prices - market.price_centre) / market.price_spread
    asks = np.where(8 * scaled / (8 + abs(scaled)) > 0.3, 1, -1)
    cash, taken = by_hand(prices, asks)
    by_day = pd.Series(cash).groupby(prices.index.day).sum()
    np.testing.assert_allclose(result.returns["mine"], by_day)
    totals, mine = result.returns.sum(), result.summary.loc["mine"]
    assert totals["perfect_foresight"] == pytest.approx(by_program(prices.to_numpy()))
    assert totals["idle"] == 0 < totals["optimal"] < totals["perfect_foresight"]
    laps = by_hand(np.tile(prices, 9), np.tile(asks, 9))[0].reshape(9, -1).sum(1)
    assert mine["revenue_per_kw_year"] == pytest.approx(laps[-1] / 500 * 8760 / len(prices))
    assert mine["cycles_per_day"] == pytest.approx(taken / 6 * 24 / len(prices))


def test_energy_is_carried_under_wrappers_and_repeats():
    keywords = {"history": prices_from("2024-05-01"), **BATTERY}
    bare = baselines.backtest("Arbitrage", {"mine": buys_cheap}, carry=True, **keywords)
    env = gym.wrappers.FrameStackObservation(gym.make("storage_envs/Arbitrage-v0"), 2)
    policies = {"mine": lambda frames: buys_cheap(frames[-1])}
    with pytest.raises(ValueError, match="would change the spaces under the wrapper"):
        home = gym.wrappers.FrameStackObservation(gym.make("storage_envs/HomeBattery-v0"), 2)
        baselines.backtest(home, policies, history=prices_from("2024-05-01", 8), regulation=False)
    wrapped = baselines.backtest(env, policies, carry=True, repeats=2, seed=3, **keywords)
    pd.testing.assert_frame_equal(wrapped.summary, bare.summary)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(wrapped)).returns, bare.returns)


def test_hours_in_no_window_are_reported():
    prices = prices_from("2024-05-01")
    result = baselines.backtest("Arbitrage", ["idle"], history=prices, steps=20, carry=True)
    assert result.notes[1:] == ("the battery rests through 8 hours that lie in no window",)


@pytest.mark.parametrize("carry", [False, True])
def test_the_picture_ends_at_each_policys_revenue(carry):
    result = baselines.backtest("Arbitrage", history=prices_from("2024-05-01", 10), carry=carry)
    total, _, stored = result.plot().axes
    ends = {line.get_label(): line.get_ydata()[-1] for line in total.lines}
    assert ends == pytest.approx(result.returns.sum().drop("idle").to_dict())
    assert len(stored.lines[0].get_ydata()) == 7 * 24
    stored.figure.draw_without_rendering()
    legend = stored.get_legend().get_window_extent().transformed(stored.transData.inverted())
    assert legend.y0 > stored.dataLim.y1


def test_a_market_that_cannot_carry_says_so():
    with pytest.raises(ValueError, match="RandomPermission cannot carry energy"):
        baselines.backtest("RandomPermission", history=prices_from("2024-05-01"), carry=True)
