"""Capacities, a radius and a penalty, from the flags to the plan. The data is made up."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.files_support import answer, command, table_of, written

KM = np.array([[1, 2, 9, 7], [8, 6, 2, 3], [4, 4, 5, 4]])
OPENING, DEMAND, CAPACITY = np.array([20, 30, 10]), np.array([6, 5, 7, 4]), np.array([9, 12, 8])


def optimum(capacity=(99, 99, 99), single_source=False, radius=99, penalty=1e6, rate=1):
    """By trying every set of sites. A fourth site stands for going unserved."""
    cost = np.vstack([np.where(radius >= KM, rate * KM, 1e6), [penalty] * 4]) * DEMAND

    def service(room):
        if single_source:
            choices = (list(choice) for choice in itertools.product(range(4), repeat=4))
            return min(cost[c, range(4)].sum() for c in choices if (np.bincount(c, DEMAND, 4) <= room).all())
        return linprog(cost.ravel(), np.kron(np.eye(4), DEMAND), room, np.tile(np.eye(4), 4), np.ones(4)).fun

    return min(OPENING @ y + service([*np.multiply(capacity, y), 99]) for y in itertools.product((0, 1), repeat=3))


def table(tmp_path, title="Capacity (units)"):
    rows = ([site, *km, f, s] for site, km, f, s in zip("ABC", KM, OPENING, CAPACITY, strict=True))
    content = table_of([["Depot", *"pqrs", "Fixed cost", title], *rows, ["Demand", *DEMAND, "", ""]])
    return written(tmp_path / "costs.csv", content)


@pytest.mark.parametrize(
    ("flags", "rules"),
    [
        ("--use-capacities", {"capacity": CAPACITY}),
        ("--capacity 10", {"capacity": [10] * 3}),
        ("--use-capacities --single-source", {"capacity": CAPACITY, "single_source": True}),
        ("--radius 3 --rate 0.1", {"radius": 3, "rate": 0.1}),
        ("--radius 2 --penalty 4", {"radius": 2, "penalty": 4}),
        ("--capacity 5 --penalty 9", {"capacity": [5] * 3, "penalty": 9}),
    ],
)
def test_each_rule_gives_its_optimum(tmp_path, flags, rules):
    assert optimum(**rules) != optimum(rate=rules.get("rate", 1))
    assert answer("solve", table(tmp_path), *flags.split(), "--method", "exact")["cost"] == pytest.approx(
        optimum(**rules)
    )


def test_naming_the_column_of_capacities_uses_it(tmp_path):
    plan = answer("solve", table(tmp_path, "Size"), "--column", "capacity=Size", "--method", "exact")
    assert plan["cost"] == pytest.approx(optimum(CAPACITY))


def test_the_files_capacities_stay_unused_with_a_warning(tmp_path):
    ran = command("solve", table(tmp_path))
    assert "exceeds the file's capacity" in ran.err and "--use-capacities" in ran.err
    assert answer("solve", table(tmp_path))["cost"] == pytest.approx(optimum())


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--capacity 7", "so 1 is missing"),
        ("--capacity=-1", "negative"),
        ("--radius 2 --rate 5", "Client 's' is beyond the radius of every facility. A radius of 3 "),
    ],
)
def test_rules_that_cannot_hold(tmp_path, flags, words):
    ran = command("solve", table(tmp_path), *flags.split())
    assert ran.code == 2 and words in ran.err
