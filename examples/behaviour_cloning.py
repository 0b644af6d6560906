"""Clone a noisy optimal policy from logged transitions, and score the clone.

python examples/behaviour_cloning.py [EPISODES]
"""

import sys

import numpy as np
from scipy.spatial import KDTree

import baselines

ENV, NEIGHBOURS = "ArbitrageMarkov", 15
optimal, generator = baselines.solve(ENV), np.random.default_rng(0)


def noisy_expert(observation: np.ndarray) -> np.ndarray:
    action, _ = optimal.predict(observation)
    return generator.uniform(-1, 1, 1) if generator.random() < 0.3 else action


episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
data = baselines.transitions(noisy_expert, ENV, episodes=episodes, seed=2**40)  # no test's seeds
print(
    f"{len(data['actions']):,} steps, with a regret of {data['regrets'].sum() / episodes:.1f} a day"
)

scales = data["observations"].std(0)
logged = KDTree(data["observations"] / scales)


def clone(observation: np.ndarray) -> np.ndarray:
    """The median action in the nearest logged states, which outvotes the noise."""
    _, nearest = logged.query(observation / scales, NEIGHBOURS)
    return np.median(data["actions"][nearest], axis=0)


for label, result in baselines.compare({"expert": noisy_expert, "clone": clone}, ENV, 200).items():
    print(f"{label}: {result}")
