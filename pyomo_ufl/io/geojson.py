"""A result as GeoJSON: points for clients and facilities, and lines for the links in use."""

import logging
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from pyomo_ufl.data.breakdown import view_of
from pyomo_ufl.data.places import Map, map_of
from pyomo_ufl.data.result import Result
from pyomo_ufl.errors import InputError
from pyomo_ufl.io.saved import Document

logger = logging.getLogger("pyomo_ufl")


def require_map(instance: Any) -> Map:
    if (found := map_of(view_of(instance).hops)) is None:
        raise InputError("GeoJSON needs coordinates for all sites and clients. Give them with --sites and --clients.")
    return found


def to_document(result: Result) -> Document:
    where = require_map(result.instance)
    if not where.on_earth:
        logger.warning("The GeoJSON file holds x and y, so a map program must be told their reference system.")
    return {"type": "FeatureCollection", "features": list(_features(result, where))}


def _features(result: Result, where: Map) -> Iterator[Document]:
    parts, clients = result.breakdown, result.instance.clients
    points, labels = [layer.tolist() for layer in where.layers], [clients, *(level.labels for level in parts.levels)]
    opened = {(row.level, row.facility): asdict(row) for row in result.by_facility()}
    for t in range(1, len(points)):
        for label, point in zip(labels[t], points[t], strict=True):
            row = opened.get((t, label), {"facility": label, "level": t})
            yield _feature("Point", point, kind="facility", name=label, open=(t, label) in opened, **row)
    for client, point in zip(result.by_client(), points[0], strict=True):
        yield _feature("Point", point, kind="client", name=client.client, **asdict(client))
    for t in range(1, len(points)):
        for i, j, flow in zip(*map(np.ndarray.tolist, parts.flows(t - 1)), strict=True):
            ends = {"from": labels[t][i], "to": labels[t - 1][j]}
            yield _feature("LineString", [points[t][i], points[t - 1][j]], kind="link", level=t, flow=flow, **ends)


def _feature(shape: str, coordinates: list[Any], **properties: Any) -> Document:
    return {"type": "Feature", "geometry": {"type": shape, "coordinates": coordinates}, "properties": properties}
