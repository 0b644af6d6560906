"""What happens in a new process: imports, and the cache of compiled code."""

import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from storage_envs import inlined, state_type, uniform

CHECKOUT = Path(__file__).parents[3]
FIRST_STEP = """
import dataclasses, importlib, gymnasium, storage_envs
from storage_envs.arbitrage import dynamics
from storage_envs.arbitrage.model import ArbitrageModel

def first(env_id="storage_envs/Arbitrage-v0"):
    env = gymnasium.make(env_id, price_mean=10, price_std=0)
    env.reset(seed=0)
    observation, reward, *_ = env.step([-1.0])
    print(observation[0], reward)

def variant(**functions):
    members = {"dynamics": dynamics.DYNAMICS._replace(**functions)}
    storage_envs.register("Variant-v0", type("Variant", (ArbitrageModel,), members))
    first("Variant-v0")
"""
# A quarter of the battery is filled, for 10.
STOCK = "0.25 -10.0"


def python(code, **environment):
    environment = {"PYTHONPATH": CHECKOUT} | environment
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    done = subprocess.run(
        [sys.executable, "-PBc", code], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), "compiling" in done.stderr


def test_making_and_stepping_load_no_heavy_library():
    code = """
import sys, gymnasium, storage_envs
for env_id in storage_envs.ENV_IDS:
    env = gymnasium.make(env_id); env.reset(); env.step(env.action_space.sample())
print(sorted({"torch", "pandas", "matplotlib", "baselines", "agents"} & set(sys.modules)))
"""
    assert python(code)[0] == "[]"


def test_a_score_loads_no_pandas():
    code = """
import sys, baselines
for name in ("RandomPermission", "Arbitrage", "SolarHome"):
    baselines.score("optimal", name, episodes=2)
print("pandas" in sys.modules)
"""
    assert python(code)[0] == "False"


def test_scoring_from_the_command_line_loads_neither_torch_nor_matplotlib():
    code = """
import sys, agents.cli
status = agents.cli.main(["score", "Arbitrage", "--episodes", "2"])
print(status, sorted({"torch", "matplotlib"} & set(sys.modules)))
"""
    assert python(code)[0].endswith("0 []")


def test_compiled_code_is_reused_but_never_stale_or_fatal(tmp_path):
    def run(code="", cache=tmp_path / "cache"):
        code = f"from storage_envs.parts import scaling; {code}print(scaling.squash(8.0, 1.0))"
        return python(code, PYTHONPATH=tmp_path, NUMBA_CACHE_DIR=cache)[0]

    def entry():
        (path,) = (tmp_path / "cache" / "storage-envs").iterdir()
        return path

    source = (
        shutil.copytree(CHECKOUT / "storage_envs", tmp_path / "storage_envs") / "contract/model.py"
    )
    assert run() == "4.0"
    written = entry().stat().st_mtime_ns
    assert run() == "4.0"
    assert entry().stat().st_mtime_ns == written
    edit = f"p = __import__('pathlib').Path({str(source)!r}); "
    edit += "p.write_bytes(p.read_bytes().replace(b'= 8.0', b'= 24.0')); "
    edit += "from importlib import reload; from storage_envs.contract import model; "
    assert run(f"scaling.squash(8.0, 1.0); {edit}reload(model); reload(scaling); ") == "6.0"
    written = entry().stat().st_mtime_ns
    with (tmp_path / "storage_envs/compiler/references.py").open("a", encoding="utf-8") as compiler:
        compiler.write("# Another release may lay out its arguments otherwise.\n")
    assert run() == "6.0"
    assert entry().stat().st_mtime_ns > written
    content = bytearray(entry().read_bytes())
    content[len(content) // 3] ^= 1
    entry().write_bytes(content)
    assert run() == "6.0"
    assert run(cache=source / "unwritable") == "6.0"


def test_no_variant_leaves_its_code_to_another(tmp_path):
    """Each variant has no file, as in a notebook, but for one helper that is edited."""

    def run(code):
        path = os.pathsep.join([str(CHECKOUT), str(tmp_path)])
        return python(FIRST_STEP + code, PYTHONPATH=path, NUMBA_CACHE_DIR=tmp_path / "cache")

    own_observe = """
import helper
def observe(market, state, out):
    out[:] = helper.level()
variant(observe=observe); first()
"""
    for level in (0.5, 0.75):
        helper = f"import numba\n@numba.njit\ndef level(): return {level}"
        (tmp_path / "helper.py").write_text(helper, "utf-8")
        assert run(own_observe)[0] == f"{level} -10.0\n{STOCK}"
    free_energy = "dynamics.energy_sold = storage_envs.inlined(lambda market, change: 0.0); first()"
    assert run(free_energy)[0] == "0.25 0.0"
    assert run("first()") == (STOCK, False)


def test_dynamics_keep_exact_arithmetic_when_a_solver_compiles_them_first():
    @inlined
    def difference(price):
        return price - price

    numba.njit(fastmath=True)(lambda price: difference(price))(1.0)
    assert math.isnan(difference(math.inf))


def test_a_state_that_extends_another_compiles_without_a_warning():
    draw = numba.njit(lambda states: uniform(states[0]))
    shorter, longer = state_type(first=float), state_type(first=float, second=float)
    assert draw(np.zeros(1, shorter)) == draw(np.zeros(1, longer))


def test_changed_members_of_numba_cost_only_the_cache(tmp_path):
    code = "import numba.core.compiler as c; del c.CompileResult._reduce, c.CompileResult._rebuild"
    assert python(f"{code}\n{FIRST_STEP}first()", NUMBA_CACHE_DIR=tmp_path)[0] == STOCK
    assert not list(tmp_path.rglob("*/*"))


@pytest.mark.parametrize(
    ("change", "twins_work"),
    [
        ("", True),
        # The hook gains an argument.
        (
            """
from numba.core import dispatcher, types
template = dispatcher._DispatcherBase.get_call_template
dispatcher._DispatcherBase.get_call_template = lambda self, *given: template(self, *given[:2])
def get_call_type(self, context, args, kws):
    offered, signature, args, kws = self.dispatcher.get_call_template(args, kws, None)
    found = offered(context).apply(args, kws)
    return found and found.replace(pysig=signature)
types.Dispatcher.get_call_type = get_call_type
""",
            False,
        ),
        ("from numba.core import codegen; del codegen.JITCodeLibrary", False),
    ],
    ids=["as it is", "a hook's arguments", "a class gone"],
)
def test_calls_between_functions_survive_a_change_in_numba(tmp_path, change, twins_work):
    ask = "from storage_envs.compiler.numba_internals import twins_work; print(twins_work())"
    printed = python(f"{change}\n{FIRST_STEP}first()\n{ask}", NUMBA_CACHE_DIR=tmp_path)[0]
    assert printed.split() == [*STOCK.split(), str(twins_work)]


def test_compiling_leaves_numba_as_it_was_for_other_code(tmp_path):
    code = """
import numba, numpy as np
from numba.core import target_extension, types
hooks = lambda: (types.Function.get_call_type, target_extension.jit_registry[target_extension.CPU])
before = hooks()
first()
solve = numba.njit(lambda matrix: min(np.linalg.inv(matrix)[0, 0], 9.0) + (matrix @ matrix)[0, 0])
print(hooks() == before, solve(2 * np.eye(2)))
"""
    assert python(FIRST_STEP + code, NUMBA_CACHE_DIR=tmp_path)[0] == f"{STOCK}\nTrue 4.5"


def test_without_compiling_every_id_takes_the_same_steps_in_python():
    code = """
import gymnasium, storage_envs, warnings
warnings.simplefilter("error")
for env_id in storage_envs.ENV_IDS:
    env, many = gymnasium.make(env_id), gymnasium.make_vec(env_id, 2)
    env.reset(seed=1), many.reset(seed=1), many.action_space.seed(1)
    for _ in range(3):
        actions = many.action_space.sample()
        observation, reward, ended, *_ = env.step(actions[0])
        print(type(ended).__name__, *(f"{x:.5g}" for x in (reward, *observation)))
        print(*(f"{x:.5g}" for x in many.step(actions)[1]))
"""
    assert python(code, NUMBA_DISABLE_JIT=1)[0] == python(code)[0]


def test_an_empty_batch_reads_no_state():
    code = """
import gymnasium, numpy, storage_envs
from storage_envs.envs.simulator import observations_of
model = gymnasium.make("storage_envs/Arbitrage-v0").unwrapped.model
print(observations_of(model, numpy.zeros(0, model.dynamics.state_type)).shape)
"""
    assert python(code, NUMBA_DISABLE_JIT=1)[0] == "(0, 8)"


def test_every_markets_step_can_be_cached():
    """Code with no fingerprint is compiled again in each process, and nothing says so."""
    code = """
import gymnasium, storage_envs
from storage_envs.compiler.decorators import _FILES
from storage_envs.envs.kernels import kernels_of
for env_id in storage_envs.ENV_IDS:
    step = kernels_of(gymnasium.make(env_id).unwrapped.model.dynamics).run
    print(_FILES[step].current_fingerprint({}))
"""
    assert python(code)[0]
