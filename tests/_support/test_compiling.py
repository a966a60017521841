"""The kernels' cache on disk outlives an upgrade."""

import subprocess
import sys

import pyomo_ufl

WITHOUT_PYOMO = f"""
import sys, types
sys.modules["pyomo_ufl"] = types.SimpleNamespace(__path__={list(pyomo_ufl.__path__)!r}, __spec__=None)
import user
"""
RECORD = "from typing import NamedTuple\nclass {name}(NamedTuple):\n    value: float\n"
HELPER = "from pyomo_ufl._support.compiling import kernel\n@kernel\ndef step():\n    return {step}\n"
USER = """
from pyomo_ufl._support.compiling import kernel
from helper import step
from {home} import {name}
@kernel
def total(record):
    return record.value + step()
print(total({name}(1.0)), sum(total.stats.cache_hits.values()))
"""


def test_a_cache_survives_a_moved_record_and_notices_an_edit_in_another_file(tmp_path):
    def release(home, name, step):
        for old in tmp_path.glob("*.py"):
            old.unlink()
        files = {home: RECORD, "helper": HELPER, "user": USER}
        for module, text in files.items():
            (tmp_path / f"{module}.py").write_text(text.format(home=home, name=name, step=step))

    def run():
        return subprocess.check_output([sys.executable, "-B", "-c", WITHOUT_PYOMO], cwd=tmp_path, text=True).split()

    release("before", "Old", 1)
    assert (run(), run()) == (["2.0", "0"], ["2.0", "1"])
    release("after", "New", 1)
    assert run() == ["2.0", "0"]
    (tmp_path / "helper.py").write_text(HELPER.format(step=5))
    assert run() == ["6.0", "0"]
