"""Fit a market to the first half of a price file, and backtest on the second half.

python examples/price_file_to_backtest.py prices.csv [ID]
"""

import sys

import gymnasium as gym

import baselines
import storage_envs
from storage_envs.data import read_series

prices = read_series(sys.argv[1])
env_id = sys.argv[2] if len(sys.argv) > 2 else "RandomPermission"
middle = prices.index[len(prices) // 2].date()

fit = storage_envs.calibrate(env_id, prices=prices, period=(None, middle))
print("The model's optimum:", baselines.solve(fit.id, **fit.parameters).value)

later = gym.make(fit.id, **fit.parameters, history=prices, period=(middle, None))
print(baselines.backtest(later))
