"""Results and words in the model's own terms."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_ufl._support.arrays import Floats, Mask
from pyomo_ufl.data.result import Result
from pyomo_ufl.recognition import Structure

MOST_GROUPS = 8
MOST_MEMBERS = 3


def in_terms_of_model(structure: Structure, x: Floats, result: Result) -> Result:
    """``result`` has the cost and bound of the program, which minimises."""
    sense, layout = structure.written.sense, structure.layout
    paid = layout.reduced.cost * x
    opening, connection = float(paid[layout.sites].sum()), float(paid[layout.network.flows & ~layout.sites].sum())
    other = result.cost - opening - connection
    other = 0.0 if abs(other) <= 1e-9 * np.abs(paid).sum() else other
    if result.guarantee not in (None, 1) and (sense < 0 or other < 0):
        why_not = "the model maximises" if sense < 0 else "the objective has a negative constant"
        result = replace(result, guarantee=None, bifactor=None, in_expectation=False, no_guarantee=why_not)
    notes = [f"Other terms add {sense * other:.10g} to the objective."] * (other != 0)
    if result.no_guarantee == "the costs are not metric" and _may_hide_weights(structure):
        notes.append(
            "If the costs have the clients' demands multiplied in, pass those as demand= for the metric check."
        )
    return replace(
        result,
        cost=sense * result.cost + 0.0,
        lower_bound=sense * result.lower_bound + 0.0,
        opening_cost=sense * opening + 0.0,
        connection_cost=sense * connection + 0.0,
        open=structure.open_in(x),
        assignment=structure.assignment_in(x),
        maximize=sense < 0,
        notes=(*caveats(structure), *notes, *result.notes),
    )


def _may_hide_weights(structure: Structure) -> bool:
    return structure.written.sense > 0 and not structure.has_levels and bool((structure.instance.demand == 1).all())


def caveats(structure: Structure) -> list[str]:
    """What lies outside pure UFL, and where the model was not taken literally."""
    written, lines = structure.written, []
    if structure.misfit:
        lines.append(f"No instance describes the model: {structure.misfit}.")
    if structure.outside.rows.any():
        lines.append(f"Rows outside pure UFL: {named(written.rows, structure.outside.rows)}.")
    if structure.outside.columns.any():
        lines.append(f"Bounds or domains outside pure UFL: {named(written.variables, structure.outside.columns)}.")
    if structure.layout.rounded.any():
        lines.append(f"Continuous, but rounded to 0 or 1: {named(written.variables, structure.layout.rounded)}.")
    if written.complemented.any():
        lines.append(f"At 1 these close a site: {named(written.variables, written.complemented)}.")
    return lines


def findings(structure: Structure) -> dict[str, str]:
    """What plays which part, by heading."""
    written, layout, core = structure.written, structure.layout, structure.core
    rows, columns = np.arange(written.height), np.arange(written.width)
    numbered = len(structure.levels) > 1
    parts = {
        f"Sites{f', level {t}' * numbered}": named(written.variables, np.isin(columns, sites))
        for t, sites in enumerate(structure.levels, 1)
    }
    parts |= {
        "Clients": named(written.rows, np.isin(rows, layout.network.clients)),
        "Flows": named(written.variables, layout.network.flows & ~layout.sites),
        "Conservation": named(written.rows, np.isin(rows, layout.network.draws)),
        "Links": named(written.rows, np.isin(rows, layout.links.row) & ~structure.outside.rows),
        "Totals": named(written.variables, layout.definitions.columns & (written.lower < written.upper)),
        "Open sites": _limits(core.fewest, core.most, core.counted_by) if core else "",
        "Fixed": named(written.variables, layout.sites & (layout.program.lower == layout.program.upper)),
        "May go unserved": named(written.rows, np.isin(rows, layout.network.clients[layout.network.least <= 0])),
        "Objective": "minimised" if written.sense > 0 else "maximised; the instance's costs are its negatives",
    }
    return {heading: text for heading, text in parts.items() if text}


def _limits(fewest: int | None, most: int | None, rows: str) -> str:
    if not rows:
        return ""
    ends = [f"{words} {count:,}" for words, count in (("at least", fewest), ("at most", most)) if count is not None]
    return f"{f'exactly {most:,}' if fewest == most else ' and '.join(ends)}, by {rows}"


def named(members: list[Any], chosen: Mask) -> str:
    """The chosen rows or variables. Many of one component are named together."""
    by_component: dict[int, list[Any]] = defaultdict(list)
    groups: dict[str, list[Any]] = defaultdict(list)
    for position in np.flatnonzero(chosen).tolist():
        by_component[id(members[position].parent_component())].append(members[position])
    for group in by_component.values():
        groups[_family_name(group[0].parent_component())] += group
    texts = []
    for family, group in list(groups.items())[:MOST_GROUPS]:
        listed = ", ".join(member.name for member in group[:MOST_MEMBERS])
        texts.append(listed if len(group) <= MOST_MEMBERS else f"{family} ({len(group):,}: {listed}, ...)")
    rest = sum(map(len, list(groups.values())[MOST_GROUPS:]))
    return ", ".join(texts) + (f" and {rest:,} more" if rest else "")


def _family_name(component: Any) -> str:
    """Components of the same name in the members of an indexed block are one family."""
    block = component.parent_block()
    if block.parent_block() is None:
        return str(component.local_name)
    outer = block.parent_component()
    return f"{_family_name(outer)}{'[*]' * outer.is_indexed()}.{component.local_name}"
