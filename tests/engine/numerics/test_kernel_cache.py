import subprocess
import sys

KERNEL = "import numba\n{imports}\n@numba.njit(cache=True)\ndef {name}():\n    return {value}\n"
START = """
from outlast.engine.numerics.kernel_cache import drop_if_stale
from toy.outer import outer
drop_if_stale("toy")
print(outer(), len(outer.stats.cache_hits))
"""


def test_a_kernel_is_compiled_again_when_one_that_it_calls_has_changed_and_only_then(tmp_path):
    def start():
        return subprocess.check_output([sys.executable, "-c", START], cwd=tmp_path, text=True).split()

    (toy := tmp_path / "toy").mkdir()
    (toy / "outer.py").write_text(
        KERNEL.format(imports="from toy.inner import inner", name="outer", value="inner()")
    )
    (toy / "inner.py").write_text(KERNEL.format(imports="", name="inner", value=1))
    assert start() == ["1", "0"]
    (toy / "inner.py").write_text(KERNEL.format(imports="", name="inner", value=22))
    assert [start(), start()] == [["22", "0"], ["22", "1"]]
