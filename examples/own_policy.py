"""Score a hand-written policy, and see where it loses."""

import baselines


def a_tenth_each_time(observation):
    hours_left = 16 * (1 - observation[1])
    share = 0.1 if hours_left > 2 else 0.5
    return [2 * share - 1]


result = baselines.score(a_tenth_each_time, "RandomPermission", episodes=500)
print(result)
for hour, regret in result.regret_by_hour.items():
    print(f"hour {hour:2}: {regret:6.3f} {'#' * round(20 * regret)}")
