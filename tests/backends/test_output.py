"""Other threads keep their streams while a solver runs, and no stream can make a solve fail."""

import io
import logging
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import pyomo_ufl as ufl
from pyomo_ufl.backends.output import TURN, captured, write
from pyomo_ufl.backends.solver import Controls, Solver
from tests.backends.models import knapsack
from tests.support import needs_solver

BESIDE_A_SOLVER = """
import logging, os, sys, threading, warnings
from pyomo_ufl.backends.output import captured

logging.basicConfig(stream=sys.stdout, format="%(message)s")
kept = []

def speak():
    print("printed")
    logging.warning("logged")
    warnings.warn("warned")
    kept.append(sys.stdout)

print("before")
with captured() as log:
    print("from Python")
    os.write(1, b"from compiled code \\xff")
    other = threading.Thread(target=speak)
    other.start()
    other.join()
    assert log.text() == "from Python\\nfrom compiled code \\ufffd", log.text()
print("after", file=kept[0])
"""
WITHOUT_STREAMS = """
import os, sys
from pyomo_ufl.backends.solver import Solver
from tests.backends.models import knapsack

sys.stdout = sys.stderr = None
for descriptor in range(3):
    os.close(descriptor)
os._exit(0 if {Solver(name).solve(knapsack()).status for name in ("highs", "glpk")} == {"optimal"} else 1)
"""


def run(script):
    done = subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def closed():
    stream = io.StringIO()
    stream.close()
    return stream


def test_another_thread_prints_logs_and_warns_as_ever():
    done = run(BESIDE_A_SOLVER)
    assert done.stdout.split() == ["before", "printed", "logged", "after"]
    assert "warned" in done.stderr


def test_a_process_without_streams_can_solve():
    needs_solver("glpk")
    run(WITHOUT_STREAMS)


@pytest.mark.parametrize("solver", ["highs", "glpk"])
@pytest.mark.parametrize("make", [lambda: None, closed, lambda: io.TextIOWrapper(io.BytesIO(), "ascii")])
def test_a_poor_stream_loses_no_solution(solver, make, monkeypatch):
    stream = make()
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    assert Solver(needs_solver(solver), Controls(logs=[stream])).solve(knapsack()).status == "optimal"
    assert sys.stdout is sys.stderr is stream


def test_characters_that_a_stream_lacks_are_escaped():
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252")
    write(stream, "Łódź")
    assert stream.buffer.getvalue() == rb"\u0141\xf3d\u017a"


def test_a_log_to_stdout_appears_once(capfd):
    with open(1, "w", closefd=False) as stdout:
        Solver(controls=Controls(logs=[stdout])).solve(knapsack())
    assert capfd.readouterr().out.count("Solving report") == 1


def test_everything_is_put_back_after_an_error():
    def state():
        return sys.stdout, sys.stderr, os.fstat(1).st_ino, logging.getLogger("pyomo").handlers[:]

    before = state()
    with pytest.raises(ZeroDivisionError), captured([io.StringIO()]):
        raise ZeroDivisionError
    assert state() == before


def test_waiting_for_another_threads_solver_counts_against_the_time_limit():
    solver, outcomes = Solver(), []
    waiting = threading.Thread(target=lambda: outcomes.append(solver.solve(knapsack(), time_limit=0.05)))
    with TURN:
        waiting.start()
        waiting.join(60)
        assert outcomes == [("limit", None)]


def test_solves_in_threads_go_on_beside_one_that_is_in_a_solver():
    instance, methods = ufl.generators.projective_plane(3, noise=0.1), ["li", "jms"]
    with ThreadPoolExecutor(4) as pool:
        costs = list(pool.map(lambda method: ufl.solve(instance, method).cost, methods * 12))
    assert costs == [ufl.solve(instance, method).cost for method in methods] * 12
