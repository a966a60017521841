"""Results and words in the model's own terms."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_ufl._support.arrays import Floats, Mask
from pyomo_ufl.data.breakdown import described
from pyomo_ufl.data.program import Program
from pyomo_ufl.data.result import Result
from pyomo_ufl.errors import some
from pyomo_ufl.recognition import Structure
from pyomo_ufl.recognition.proof import Count
from pyomo_ufl.recognition.translation import plan_in

MOST_GROUPS = 8
MOST_MEMBERS = 3


def in_terms_of_model(structure: Structure, x: Floats, result: Result) -> Result:
    """``result`` has the cost and bound of the program, which minimises."""
    sense = structure.written.sense
    opening, connection, other = _cost_parts(structure, x, result.cost)
    if result.guarantee not in (None, 1) and (sense < 0 or (structure.offset if structure.core else other) < 0):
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
        maximize=sense < 0,
        notes=(*caveats(structure), *notes, *result.notes),
        **_solution(structure, x, result),
    )


def _cost_parts(structure: Structure, x: Floats, cost: float) -> tuple[float, float, float]:
    """What the sites cost, what the flows cost, and the rest."""
    program, sites = structure.layout.reduced, structure.layout.sites
    paid = program.cost * x
    opening, connection = float(paid[sites].sum()), float(paid[structure.layout.network.flows & ~sites].sum())
    # A closing cost c * (1 - y) reads as a constant and a negative opening cost. Together they are what is paid.
    saved = -float(np.minimum(program.cost[sites], 0).sum())
    if 0 < saved <= program.constant * (1 + 1e-9):
        opening += program.constant
    other = cost - opening - connection
    return opening, connection, 0.0 if abs(other) <= 1e-9 * (np.abs(paid).sum() + abs(program.constant)) else other


def _solution(structure: Structure, x: Floats, result: Result) -> dict[str, Any]:
    """The fields of a Result that say who serves whom."""
    shown = structure.shown
    if shown.core is None or shown.has_stand_in:
        found = {"open": shown.open_in(x), "assignment": shown.assignment_in(x), "splits": {}}
        return found | {"instance": shown.outline, "prices": None}
    is_own = result.instance is shown.instance and result.assignment and not shown.core.automatic.any()
    if is_own and np.array_equal(shown.values_of(result), x):
        return {}
    plan = described(shown.instance, plan_in(shown.layout, shown.core, shown.instance.view, x))
    found = {name: plan[name] for name in ("open", "assignment", "splits")}
    return found | {"instance": shown.instance, "prices": result.prices if shown is structure else None}


def _may_hide_weights(structure: Structure) -> bool:
    has_distances = structure.written.sense > 0 and not structure.has_levels and not structure.layout.covers
    return has_distances and bool((structure.instance.demand == 1).all())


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
    structure = structure.shown
    written, layout, core = structure.written, structure.layout, structure.core
    rows, columns = np.arange(written.height), np.arange(written.width)
    numbered = len(structure.levels) > 1
    parts = {
        f"Sites{f', level {t}' * numbered}": named(written.variables, np.isin(columns, sites))
        for t, sites in enumerate(structure.levels, 1)
    }
    parts |= {
        "Clients": named(written.rows, np.isin(rows, layout.network.clients)),
        "Coverage" if layout.covers else "Flows": named(written.variables, layout.network.flows & ~layout.sites),
        "Conservation": named(written.rows, np.isin(rows, layout.network.draws)),
        "Links": named(written.rows, np.isin(rows, layout.links.row) & ~structure.outside.rows),
        "Totals": named(written.variables, layout.definitions.columns & (written.lower < written.upper)),
        **{
            f"Open, level {t}" if numbered else "Open sites": _limits(written, count)
            for t, count in enumerate(core.counts if core else (), 1)
        },
        "Fixed": named(written.variables, layout.sites & (layout.program.lower == layout.program.upper)),
        "May go unserved": named(written.rows, np.isin(rows, layout.network.clients[layout.network.least <= 0])),
        "Objective": "minimised" if written.sense > 0 else "maximised; the instance's costs are its negatives",
    }
    return {heading: text for heading, text in parts.items() if text}


def what_will_run(structure: Structure) -> str:
    if structure.obstacle:
        return f"Nothing will run. {structure.obstacle}"
    if structure.core is None:
        return "A MIP solver will work on the whole model, guided by its sites."
    view = structure.instance.view
    features = {
        "capacities": view.is_capacitated and not structure.supply_levels,
        "limits on supply or throughput": bool(structure.supply_levels),
        "sites in several sizes": structure.layout.places is not None,
        "single sourcing": view.single_source,
        "rows on the opening variables": view.site_rows is not None,
        "direct shipments": any(level.direct is not None for level in view.levels),
    }
    problem = "covering" if structure.layout.covers else "facility location"
    if present := [name for name, is_there in features.items() if is_there]:
        problem += f" with {' and '.join(filter(None, [', '.join(present[:-1]), present[-1]]))}"
    if structure.is_exact:
        return f"The fast path will run: the whole model is {problem}, and needs no MIP solver."
    return f"A MIP solver will work on the whole model. The part that is {problem} can give it a start."


def _limits(written: Program, count: Count) -> str:
    if not len(count.rows):
        return ""
    rows, fewest, most = some(written.rows[row].name for row in count.rows), count.fewest, count.most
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
