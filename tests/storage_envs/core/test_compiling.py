"""What happens in a new process: imports, and the cache of compiled code."""

import os
import subprocess
import sys

KERNEL = """
from storage_envs.core.compiling import compiled

@compiled
def answer(number):
    return number + {}
"""


def python(code, **environment):
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    done = subprocess.run(
        [sys.executable, "-Bc", code], env=environment, capture_output=True, text=True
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


def test_scoring_from_the_command_line_loads_neither_torch_nor_matplotlib():
    code = """
import sys, agents.cli
status = agents.cli.main(["score", "Arbitrage", "--episodes", "2"])
print(status, sorted({"torch", "matplotlib"} & set(sys.modules)))
"""
    assert python(code)[0].endswith("0 []")


def test_compiled_code_is_reused_but_never_stale_or_fatal(tmp_path):
    def run(cache=tmp_path / "cache"):
        code = "import kernel; print(kernel.answer(1))"
        return python(code, PYTHONPATH=tmp_path, NUMBA_CACHE_DIR=cache)

    (tmp_path / "kernel.py").write_text(KERNEL.format(1))
    assert run() == ("2", True)
    assert run() == ("2", False)
    (tmp_path / "kernel.py").write_text(KERNEL.format(5))
    assert run() == ("6", True)
    (entry,) = (tmp_path / "cache" / "storage-envs").iterdir()
    content = bytearray(entry.read_bytes())
    content[len(content) // 3] ^= 1
    entry.write_bytes(content)
    assert run() == ("6", True)
    assert run(cache=tmp_path / "kernel.py" / "unwritable") == ("6", True)
