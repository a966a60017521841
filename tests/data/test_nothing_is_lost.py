"""Data that could be misread in silence is read rightly, or refused."""

import datetime

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pyomo_ufl as ufl


@pytest.mark.parametrize("kind", [sparse.dok_array, sparse.dok_matrix, sparse.lil_array, sparse.csc_array])
def test_a_sparse_matrix_keeps_its_shape(kind):
    assert ufl.Instance(1, kind(np.array([[0.0, 0], [1, 2], [0, 0]]))).shape == (3, 2)
    with pytest.raises(ufl.InfeasibleError, match="client 1"):
        ufl.Instance(1, kind(np.array([[1.0, 0, 2], [1, 0, 3]])))


MINUTES = np.array([[5, "NaT"], [7, 8]], "timedelta64[m]")


@pytest.mark.parametrize(
    "times",
    [
        MINUTES,
        MINUTES.astype("timedelta64[ns]"),
        pd.DataFrame(MINUTES.astype("timedelta64[s]")),
        pd.DataFrame({"a": [1.0, 2.0], "b": pd.to_timedelta([1, None], "m")}),
        {(0, 0): np.timedelta64(5, "m")},
        [[1.0, np.timedelta64(5, "ns")]],
        [[datetime.timedelta(minutes=5)]],
        np.array([["2024-01-01"]], "datetime64[D]"),
    ],
)
def test_times_are_refused_until_they_have_a_unit(times):
    with pytest.raises(ufl.InputError, match="Divide durations"):
        ufl.Instance(1, times)


def test_hidden_and_timed_entries_of_a_vector_are_refused():
    with pytest.raises(ufl.InputError, match="demand of client 1 is NaN"):
        ufl.Instance(1, [[1, 1]], demand=np.ma.array([1, 5], mask=[False, True]))
    with pytest.raises(ufl.InputError, match="Divide durations"):
        ufl.Instance(pd.Series(pd.to_timedelta([1], "h")), [[1]])
    with pytest.raises(ufl.InputError, match="radius must be"):
        ufl.Instance(1, [[1]], radius=np.timedelta64(5, "ns"))


@pytest.mark.parametrize(
    "names",
    [
        ("site_lon", "site_lat"),
        ("SiteLongitude", "SiteLatitude"),
        ("INTPTLONG", "INTPTLAT"),
        ("x", "y"),
        ("plant lng", "plant lat"),
        ("long_deg", "lat_deg"),
        ("platform_lon", "platform_lat"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_longitude_and_latitude_go_by_their_names(names, order):
    points = pd.DataFrame(dict(list(zip(names, ([10.0, 11.0], [50.0, 50.0]), strict=True))[::order]))
    assert ufl.Instance.from_points(points, points, 1, "haversine").costs[0, 1] == pytest.approx(71.47, abs=0.01)


def test_lengths_stored_as_text_are_pointed_out_and_then_read():
    graph = nx.Graph([("a", "b", {"name": "High Street", "osmid": "7"}), ("b", "c", {"osmid": "8", "length": "70"})])
    with pytest.raises(ufl.InputError, match="Pass weight='length'"):
        ufl.Instance.from_graph(graph, 1)
    with pytest.warns(ufl.UFLWarning, match="1 of the graph's 2 edges have no 'length'"):
        assert ufl.Instance.from_graph(graph, 1, "length").costs[0].tolist() == [0, 1, 71]


def test_a_mask_passed_as_labels_gets_a_warning():
    with pytest.warns(ufl.UFLWarning, match="must_close looks like a 0 or 1 for each facility") as caught:
        ufl.Instance(1, np.ones((4, 2)), must_close=np.array([0, 0, 1, 0]))
    assert caught[0].filename == __file__
