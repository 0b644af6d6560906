import concurrent.futures
import html.parser
import importlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import agents
import baselines
from agents.benchmarking import planning
from agents.benchmarking.charts import episode_chart
from agents.benchmarking.estimates import (
    Estimate,
    interquartile_mean,
    over_environments,
    over_seeds,
    rescaled,
)
from agents.benchmarking.jobs import import_object
from agents.benchmarking.planning import Request, plan_jobs
from agents.benchmarking.results import read_results
from agents.cli import main
from storage_envs import registry

OWN_AGENTS = """
import os, pathlib, time

def steady(env, seed):
    gate = pathlib.Path(os.environ.get("GATE", "none"))
    if gate.exists() and seed == 1:
        gate.with_suffix(".reached").write_text(str(os.getppid()), "utf-8")
        time.sleep(60)
    return lambda observation: [-0.5 + seed / 10]

def broken(env, seed):
    if seed:
        os._exit(9)
    raise RuntimeError("out of ideas")
"""
AWKWARD = "=<script>alert(1)</script>$\\bad$"
SHARED = {"seeds": 2, "episodes": 20, "parameters": {"horizon": 2}}
SHARED |= {"steps": 256, "settings": {"num_envs": 8, "batch_size": 64, "checkpoints": 2}}


@pytest.fixture(scope="module")
def workplace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("benchmark")
    (folder / "own.py").write_text(OWN_AGENTS, "utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.syspath_prepend(folder)
        yield folder


@pytest.fixture(scope="module")
def local(workplace):
    own = {AWKWARD: "own:steady", "broken": "own:broken"}
    return agents.benchmark("RandomPermission", "ppo", out="local", own_agents=own, **SHARED)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_failed_jobs_are_reported_and_stop_no_others(local):
    board = local.leaderboard.set_index("policy")
    assert list(board.index)[:2] == ["optimal", "tuned_rule"]
    assert board["seeds"][["ppo", AWKWARD, "idle"]].tolist() == [2, 2, 0]
    assert ((board["low"] <= board["score"]) & (board["score"] <= board["high"])).all()
    crash, death = local.failures.values()
    assert "RuntimeError: out of ideas" in crash
    assert "status 9" in death
    folder = local.runs.query("policy == 'ppo'")["folder"].iloc[1]
    assert agents.load(f"local/{folder}/run").record["seed"] == 1


def test_names_stay_text_in_the_page_and_the_csv(local, workplace):
    tags, texts = [], []
    parser = html.parser.HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed(agents.report("local").read_text("utf-8"))
    assert AWKWARD in texts
    assert "script" not in dict(tags)
    pictures = [attributes["src"] for tag, attributes in tags if tag == "img"]
    assert len(pictures) == 6
    assert all(source.startswith("data:image/png") for source in pictures)
    assert f"'{AWKWARD}" in list(pd.read_csv(workplace / "local" / "leaderboard.csv")["policy"])


def test_results_print_short_and_are_a_small_table_in_a_notebook(local):
    heading, *table = repr(local).splitlines()
    assert (
        heading == f"Results with {len(local.leaderboard)} rows in leaderboard, and 2 in failures"
    )
    assert len(table) == local._repr_html_().count("<tr") == len(local.leaderboard) + 1
    assert "<script>" not in local._repr_html_()


def test_after_a_kill_the_same_command_goes_on(local, workplace):
    gate = workplace / "kill.gate"
    gate.touch()
    line = "benchmark RandomPermission --algorithm none --agent mine=own:steady --seeds 2 "
    line += "--episodes 20 --set horizon=2 --workers 1 -o killed"
    command = [sys.executable, "-c", "from agents.cli import main; exit(main())", *line.split()]
    baselines_job = local.runs["folder"].iloc[0]
    shutil.copytree(workplace / "local" / baselines_job, workplace / "killed" / baselines_job)
    with subprocess.Popen(command, env=os.environ | {"GATE": str(gate)}) as process:
        wait_for(gate.with_suffix(".reached").exists)
        process.kill()
    assert list(read_results("killed").failures.values()) == ["not run yet"]
    assert read_results("killed").overall.notna().all(axis=None)
    resumed = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "2 of 3 jobs are already done" in resumed.stderr
    scores = read_results("killed").runs.query("policy == 'mine'")["score"]
    assert list(scores) == list(local.runs[local.runs["policy"] == AWKWARD]["score"])


def test_an_edited_agent_is_run_again(local, workplace):
    baselines_job, scores = local.runs["folder"].iloc[0], []
    shutil.copytree(workplace / "local" / baselines_job, workplace / "edited" / baselines_job)
    for action in (1, -1):
        (workplace / "draft.py").write_bytes(b"make = lambda env, seed: lambda _: [%d]" % action)
        importlib.invalidate_caches()
        given = SHARED | {"seeds": 1, "own_agents": {"mine": "draft:make"}}
        runs = agents.benchmark("RandomPermission", [], out="edited", **given).runs
        scores.append(runs.query("policy == 'mine'")["plain_return"].item())
    assert scores[0] > scores[1] == 0


def test_a_cluster_that_loses_a_worker_gives_the_local_results(local, workplace, tmp_path, capsys):
    pytest.importorskip("distributed")

    gate = tmp_path / "cluster.gate"
    gate.touch()
    processes, address_file = [], tmp_path / "scheduler.json"
    try:
        for package in ("agents", "baselines", "storage_envs"):  # which the scheduler cannot import
            (tmp_path / f"{package}.py").write_text("raise ImportError", "utf-8")
        line = "-m distributed.cli.dask_scheduler --host 127.0.0.1 --port 0 --no-dashboard"
        line += f" --dashboard-address 127.0.0.1:0 --scheduler-file {address_file.name}"
        processes.append(subprocess.Popen([sys.executable, *line.split()], cwd=tmp_path))
        wait_for(lambda: address_file.exists() and address_file.read_bytes().endswith(b"}"))
        address = json.loads(address_file.read_bytes())["address"]
        with concurrent.futures.ThreadPoolExecutor(1) as pool:
            given = {"out": "cluster", "own_agents": {AWKWARD: "own:steady"}, "scheduler": address}
            running = pool.submit(agents.benchmark, "RandomPermission", "ppo", **given, **SHARED)
            wait_for(lambda: running.done() or "has no workers" in capsys.readouterr().err)
            for name in "ab":  # each in a folder of its own, away from the results
                (tmp_path / name).mkdir()
                shutil.copy(workplace / "own.py", tmp_path / name)
                line = f"-m distributed.cli.dask_worker {address} --host 127.0.0.1 --nthreads 1"
                line += " --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0"
                environment = os.environ | {"GATE": str(gate)}
                command = [sys.executable, *line.split()]
                processes.append(subprocess.Popen(command, cwd=tmp_path / name, env=environment))
            reached = gate.with_suffix(".reached")
            wait_for(lambda: running.done() or (reached.exists() and reached.read_bytes()))
            gate.unlink()
            (busy,) = (each for each in processes if each.pid == int(reached.read_bytes()))
            busy.send_signal(signal.SIGKILL)
            results = running.result()
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert not results.failures
    pd.testing.assert_frame_equal(results.leaderboard, local.leaderboard, check_exact=True)


def test_the_page_says_how_the_benchmark_was_run(local):
    page = agents.report("local").read_text("utf-8")
    assert "storage-envs benchmark RandomPermission --algorithm ppo" in page
    assert "--seeds 2 --steps 256 --episodes 20" in page
    assert time.strftime("%Y-", time.gmtime()) in page
    assert f"gymnasium {gym.__version__}" in page
    assert "2 seeds with a budget of 256 steps, trained in at most" in page
    assert "Share the energy evenly" in page
    assert "undefined" not in page
    assert "--quick" not in page


def test_any_baseline_is_the_zero_as_it_is_for_compare(local):
    market = gym.make("storage_envs/RandomPermission-v0", horizon=2)
    direct = baselines.compare(["even_split", "all_at_once"], market, 20, zero="constant")
    board = read_results("local", zero="constant").leaderboard.set_index("policy")
    assert board.loc["constant", ["score", "low", "high"]].tolist() == [0, 0, 0]
    for name, score in direct.items():
        figures = board.loc[name, ["score", "low", "high"]].tolist()
        assert figures == pytest.approx([score.score, *score.interval], rel=1e-6)
    assert (board["best_rule"] == "tuned_rule").all()
    assert board["gap_closed"].isna().all()  # 20 episodes cannot tell that rule from the optimum
    with pytest.raises(ValueError, match="unknown zero 'best'"):
        agents.report("local", zero="best")


def test_a_second_benchmark_keeps_the_rows_and_the_agents_of_the_first(local, workplace, capsys):
    shutil.copytree("local", "second")
    line = "benchmark RandomPermission --algorithm ppo --seeds 1 --episodes 20 --set horizon=2 "
    line += "--steps 256 --setting num_envs=8 --setting batch_size=64 --setting checkpoints=2 "
    assert main([*line.split(), "--vary", "rate=1,3", "--zero", "constant", "-o", "second"]) == 0
    assert "varied.png" in capsys.readouterr().err
    results = read_results("second")
    kept = ["policy", "seed", "plain_return", "seconds"]
    before, after = (each.runs.query("trained")[kept] for each in (local, results))
    assert sorted(after.to_numpy().tolist()) == sorted(before.to_numpy().tolist())
    folders = [
        each.runs.query("policy == 'ppo' and seed == 0")["folder"] for each in (local, results)
    ]
    records = [Path("second", each.item(), "run", "run.json") for each in folders]
    assert records[0] != records[1]
    assert records[0].read_bytes() == records[1].read_bytes()  # with its seconds: not trained again
    agent = agents.load(records[1].parent)
    for row in results.varied.query("policy == 'ppo'").itertuples():
        market = gym.make("storage_envs/RandomPermission-v0", horizon=2, rate=row.value)
        assert row.score == pytest.approx(baselines.score(agent, market, 20, zero="constant").score)
    assert set(results.varied["value"]) == {1, 3}
    assert "carried over" in agents.report("second").read_text("utf-8")
    assert main([*line.split(), "-o", "second"]) == 0
    assert "2 of 2 jobs are already done" in capsys.readouterr().err
    other = agents.benchmark("RandomPermission", [], out="second", episodes=20)
    assert set(other.leaderboard["environment"]) == {
        "RandomPermission",
        "RandomPermission (horizon=2.0)",
    }


OWN_MARKET = """
import storage_envs
storage_envs.register("lab/Short-v0", "RandomPermission", defaults={"horizon": %d})
"""


def test_an_upgrade_that_changes_a_default_or_a_setting_makes_jobs_stale(workplace, monkeypatch):
    def planned():
        request = Request(
            ["upgraded:lab/Short-v0"], ["ppo"], {}, 1, *[None] * 2, {}, {}, {}, "idle", False
        )
        return plan_jobs(request)

    monkeypatch.setattr("storage_envs.registry._REGISTRY", dict(registry._REGISTRY))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (workplace / "upgraded.py").write_text(OWN_MARKET % 2, "utf-8")
    importlib.invalidate_caches()
    try:
        first = planned()
        assert first == planned()
        (workplace / "upgraded.py").write_text(OWN_MARKET % 3, "utf-8")
        importlib.reload(sys.modules["upgraded"])
        second = planned()
        tuned = planning.settings_for
        monkeypatch.setattr(planning, "settings_for", lambda *given: tuned(*given) | {"gamma": 0.5})
        third = planned()
    finally:
        del gym.registry["lab/Short-v0"]
    assert len({job.name for job in first + second}) == 4
    assert len({jobs[1].training for jobs in (first, second, third)}) == 3
    assert len({jobs[1].request for jobs in (first, second, third)}) == 1


WRAPPED_AGENTS = """
import gymnasium as gym, numpy as np
from stable_baselines3 import PPO

def wrap(env):
    env = gym.wrappers.RescaleAction(env, np.float32(0), np.float32(1))
    return gym.wrappers.TransformObservation(env, lambda seen: 1 - seen, env.observation_space)

def pair(env, seed):
    return (lambda seen: seen[1:2] / 2), wrap(env)

def model(env, seed):
    return PPO("MlpPolicy", wrap(env), n_steps=64, learning_rate=0.01, seed=seed).learn(64)

def elsewhere(env, seed):
    return model(gym.make(env.spec.id, horizon=5), seed)
"""


def test_an_agent_behind_wrappers_earns_what_its_own_loop_does(local, tmp_path, monkeypatch):
    shutil.copytree("local", tmp_path / "wrapped")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "agents.py").write_text(WRAPPED_AGENTS, "utf-8")  # the name of our own package
    own = {name: f"agents:{name}" for name in ("pair", "model", "elsewhere")}
    given = SHARED | {"seeds": 1, "own_agents": own}
    results = agents.benchmark("RandomPermission", [], out="wrapped", **given)
    (refusal,) = results.failures.values()
    assert "differs from the benchmark's in horizon: return a pair" in refusal
    market = gym.make("storage_envs/RandomPermission-v0", horizon=2)
    function, env = import_object("agents:pair")(market, 0)
    model = import_object("agents:model")(market, 0)
    loops = {"pair": function, "model": lambda seen: model.predict(seen, deterministic=True)[0]}
    for label, act in loops.items():
        total = 0.0
        for seed in range(20):
            (observation, _), ended = env.reset(seed=seed), False
            while not ended:
                observation, reward, ended, *_ = env.step(act(observation))
                total += reward
        measured = results.runs.set_index("policy").loc[label, "plain_return"]
        assert measured == pytest.approx(total / 20, rel=1e-5)


def test_a_market_from_outside_needs_no_picture_of_its_policies(tmp_path):
    shutil.copy(Path(__file__).parents[2] / "examples" / "own_market.py", tmp_path)
    (tmp_path / "agents.py").write_text("hold = lambda env, seed: lambda _: 1", "utf-8")
    code = "from agents.cli import main; import sys; exit(main(sys.argv[1:]) or main(['report']))"
    line = "benchmark own_market:examples/GridAlert-v0 --algorithm none --agent agents:hold --quick"
    subprocess.run([sys.executable, "-Pc", code, *line.split()], cwd=tmp_path, check=True)
    board = read_results(tmp_path / "runs" / "benchmark").leaderboard.set_index("policy")
    assert board.loc["optimal", "score"] == pytest.approx(1)
    assert board.loc["agents:hold", "environment"] == "GridAlert"
    page = (tmp_path / "runs" / "benchmark" / "report.html").read_text("utf-8")
    assert "holds a --quick run" in page


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"vary": {"capacity": [5, 6]}}, "capacity=6 changes the observations or actions"),
        ({"vary": {"capacty": [5]}}, "did you mean 'capacity'"),
        ({"vary": {"capacity": 5}}, "a list of values"),
        ({"zero": "even_split"}, "unknown RegulationRental zero"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(keywords, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        agents.benchmark("RegulationRental", [], out=tmp_path / "out", **keywords)
    assert not (tmp_path / "out").exists()


def test_the_interval_of_an_agent_that_never_varies_is_that_of_the_test_episodes():
    assert over_seeds([Estimate(0.01, -0.02, 0.05)] * 3) == pytest.approx((0.01, -0.02, 0.05))
    assert over_environments([[Estimate(0.5, 0.4, 0.6)]] * 2) == pytest.approx((0.5, 0.4, 0.6))


def test_a_wide_interval_that_is_trimmed_away_does_not_widen_the_mean_over_environments():
    usual, failed = [Estimate(0.9, 0.89, 0.91)], [Estimate(-3.0, -5.0, 0.5)]
    assert over_environments([failed, *[usual] * 3]) == pytest.approx((0.9, 0.89, 0.91))


@pytest.mark.parametrize(("seeds", "test_error"), [(3, 0.0), (3, 1.0), (10, 0.0), (10, 3.0)])
def test_intervals_cover_the_truth(seeds, test_error):
    generator, margin, covered = np.random.default_rng(0), 1.96 * test_error, 0
    for _ in range(500):
        scores = generator.normal(size=seeds) + test_error * generator.normal()
        _, low, high = over_seeds([Estimate(each, each - margin, each + margin) for each in scores])
        covered += low <= 0 <= high
    assert 0.92 <= covered / 500 <= 0.99


def test_the_interquartile_mean_ignores_outliers_and_resamples_within_strata():
    assert interquartile_mean([np.array([-100, 1, 2, 3]), np.array([4, 5, 6, 100])])[0] == 3.5
    assert interquartile_mean([np.zeros(4), np.ones(4)]) == (0.5, 0.5, 0.5)
    _, low, high = interquartile_mean([np.random.default_rng(0).normal(size=400)])
    assert high - low == pytest.approx(2 * 1.96 * 1.09 / 20, rel=0.15)


def test_the_report_is_in_the_currency_of_the_calibration(tmp_path):
    fit = {"format_version": 1, "id": "Arbitrage", "parameters": {"steps": 3}, "currency": "EUR"}
    (tmp_path / "fit.json").write_text(json.dumps(fit), "utf-8")
    options = ["--algorithm", "none", "--episodes", "20", "-o", str(tmp_path / "out")]
    assert not main(["benchmark", "--config", str(tmp_path / "fit.json"), *options])
    assert "(EUR an episode)" in agents.report(tmp_path / "out").read_text("utf-8")
    figure = episode_chart(read_results(tmp_path / "out").runs.dropna(subset="episode"), {})
    assert [panel.get_ylabel() for panel in figure.axes[::2]] == ["Price (EUR/MWh)", "Return (EUR)"]


def test_an_exact_return_is_covered_when_the_zero_is_an_estimate_of_the_same():
    """As where the best constant action does nothing, so that `idle` truly scores 0."""
    shared, covered = {"optimal_value": 100, "solver_error": 0}, []
    for returns in np.random.default_rng(0).normal(0, 20, (2000, 50)):
        shared["returns"] = returns.tolist()
        zero = {"mean_return": returns.mean(), "standard_error": returns.std(ddof=1) / 50**0.5}
        idle = {"policy": "idle", "mean_return": 0, "standard_error": 0}
        estimate = rescaled(shared | idle, shared | zero | {"policy": "constant"})
        covered.append(estimate.low <= 0 <= estimate.high)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.015)
