import concurrent.futures
import html.parser
import importlib
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import agents
from agents.benchmarking.results import interquartile_mean, read_results

OWN_AGENTS = """
import os, pathlib, time

def steady(env, seed):
    gate = pathlib.Path(os.environ.get("GATE", "none"))
    if gate.exists() and seed == 1:
        gate.with_suffix(".reached").write_text(str(os.getppid()))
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
    (folder / "own.py").write_text(OWN_AGENTS)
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
    assert list(board.index)[:2] == ["optimal", "even_split"]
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
    parser.feed(agents.report("local").read_text())
    assert AWKWARD in texts
    assert "script" not in dict(tags)
    pictures = [attributes["src"] for tag, attributes in tags if tag == "img"]
    assert len(pictures) == 8
    assert all(source.startswith("data:image/png") for source in pictures)
    assert f"'{AWKWARD}" in list(pd.read_csv(workplace / "local" / "leaderboard.csv")["policy"])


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
    assert read_results("killed").overall[["low", "high"]].isna().all(axis=None)
    resumed = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "2 of 3 jobs are already done" in resumed.stderr
    scores = read_results("killed").runs.query("policy == 'mine'")["score"]
    assert list(scores) == list(local.runs[local.runs["policy"] == AWKWARD]["score"])


def test_an_edited_agent_is_run_again(local, workplace):
    baselines_job, scores = local.runs["folder"].iloc[0], []
    shutil.copytree(workplace / "local" / baselines_job, workplace / "edited" / baselines_job)
    for action in (1, -1):
        (workplace / "draft.py").write_text(f"make = lambda env, seed: lambda _: [{action}]")
        importlib.invalidate_caches()
        given = SHARED | {"seeds": 1, "own_agents": {"mine": "draft:make"}}
        runs = agents.benchmark("RandomPermission", [], out="edited", **given).runs
        scores.append(runs.query("policy == 'mine'")["plain_return"].item())
    assert scores[0] > scores[1] == 0


def test_a_cluster_that_loses_a_worker_gives_the_local_results(local, workplace, tmp_path):
    distributed = pytest.importorskip("distributed")

    gate = tmp_path / "cluster.gate"
    gate.touch()
    workers = []
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        try:
            for name in "ab":  # each in a folder of its own, away from the results
                (tmp_path / name).mkdir()
                shutil.copy(workplace / "own.py", tmp_path / name)
                line = (
                    f"-m distributed.cli.dask_worker {cluster.scheduler_address} --host 127.0.0.1"
                )
                line += " --nthreads 1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0"
                environment = os.environ | {"GATE": str(gate)}
                command = [sys.executable, *line.split()]
                workers.append(subprocess.Popen(command, cwd=tmp_path / name, env=environment))
            with concurrent.futures.ThreadPoolExecutor(1) as pool:
                running = pool.submit(
                    agents.benchmark,
                    *("RandomPermission", "ppo"),
                    **{"out": "cluster", "own_agents": {AWKWARD: "own:steady"}},
                    **{"scheduler": cluster.scheduler_address, **SHARED},
                )
                reached = gate.with_suffix(".reached")
                wait_for(lambda: running.done() or (reached.exists() and reached.read_text()))
                gate.unlink()
                (busy,) = (each for each in workers if each.pid == int(reached.read_text()))
                busy.send_signal(signal.SIGKILL)
                results = running.result()
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert not results.failures
    pd.testing.assert_frame_equal(results.leaderboard, local.leaderboard, check_exact=True)


def test_the_interquartile_mean_ignores_outliers_and_resamples_within_strata():
    assert interquartile_mean([np.array([-100, 1, 2, 3]), np.array([4, 5, 6, 100])])[0] == 3.5
    assert interquartile_mean([np.zeros(4), np.ones(4)]) == (0.5, 0.5, 0.5)
    _, low, high = interquartile_mean([np.random.default_rng(0).normal(size=400)])
    assert high - low == pytest.approx(2 * 1.96 * 1.09 / 20, rel=0.15)
