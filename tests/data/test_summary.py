import dataclasses

import pytest

import pyomo_ufl as ufl
from pyomo_ufl.data.summary import percent
from tests.results_support import NETWORKS, solved


def lines(result, **options):
    return {line[:14].strip(): line[15:] for line in result.summary(**options).splitlines()}


def test_a_gap_comes_with_advice_that_works():
    instance = ufl.generators.odd_cycle(3)
    result, proven = ufl.solve(instance), ufl.solve(instance, "exact")
    assert result.status == "feasible" and 'method="exact" (--method exact).' in result.summary()
    assert proven.status == "optimal" and "close the gap" not in proven.summary()
    assert "no limit on the time or the gap" in dataclasses.replace(result, method="exact").summary()


def test_distances_are_before_the_rate_and_in_km_on_earth():
    instance = ufl.Instance.from_points([(0, 0)], [(0, 0), (0, 1)], 1, "haversine", demand=[3, 1], rate=7)
    shown = lines(ufl.solve(instance), within=[100, 120])
    assert shown["Distance"] == "mean 27.8 km, longest 111.2 km"
    assert shown["Demand"] == "75% within 100 km, 100% within 120 km"


def test_costs_that_are_no_distances_are_not_called_so():
    assert "unit costs" in lines(ufl.solve(ufl.Instance(1, [[1, 2]])))["Distance"]
    assert all("Distance" not in lines(ufl.solve(ufl.Instance(1, costs))) for costs in ([[0, 0]], [[-1, 2]]))


def test_split_and_unserved_clients_and_full_sites_are_counted():
    shown = lines(ufl.solve(ufl.Instance(1, [[1, 99], [2, 99]], demand=[6, 2], capacity=4, penalty=9)))
    assert shown["Unserved"] == "25% of the demand (2 of 8): 1"
    assert (shown["Split clients"], shown["Capacity"]) == ("1: 0", "75% used (6 of 8); 1 of 2 sites full")


@pytest.mark.parametrize("name", NETWORKS)
def test_only_the_users_sites_are_counted(name):
    net, result = solved(name)
    counts = [text.partition(":")[0] for heading, text in lines(result).items() if heading.startswith("Open")]
    opened = result.instance.each_level(result.open)
    assert counts == [
        f"{len({*sites} & {*chosen})} of {len(sites)}" for sites, chosen in zip(net.sites, opened, strict=True)
    ]
    assert "Helper" not in result.summary()


def test_a_share_is_never_rounded_to_all_or_nothing():
    assert list(map(percent, (0, 1e-5, 0.125, 0.99999, 1))) == ["0%", "under 0.1%", "12.5%", "over 99.9%", "100%"]
