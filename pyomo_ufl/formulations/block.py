"""The declarative models: Section 2.1's integer program, as a block or as a model of its own."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData, declare_custom_block

from pyomo_ufl.data.instance import Instance
from pyomo_ufl.data.multilevel_instance import MultilevelInstance
from pyomo_ufl.errors import InputError
from pyomo_ufl.formulations import multilevel, one_level

if TYPE_CHECKING:
    UFLBlock = pyo.Block


def build_model(instance: Any, relax: bool = False) -> pyo.ConcreteModel:
    """A model with the components of ``UFLBlock`` and an ``objective`` that minimises ``cost``."""
    model = pyo.ConcreteModel(name="facility location")
    declare(model, instance, relax)
    model.objective = pyo.Objective(expr=model.cost)
    return model


@declare_custom_block("UFLBlock", rule="build")
class UFLBlockData(BlockData):
    """Facility location inside any model: ``model.network = UFLBlock(instance=instance, relax=False)``.

    ``open[i]`` is binary, or between 0 and 1 if ``relax`` is true. ``assign[i, j]`` is the share of client j that
    facility i serves. The Expression ``cost`` is for the model's own objective. An indexed block takes one instance,
    or a dict of them.
    """

    def build(self, *index: Hashable, instance: Any = None, relax: bool = False) -> None:
        declare(self, instance.get(self.index()) if isinstance(instance, dict) else instance, relax)


def declare(block: BlockData, instance: Any, relax: bool) -> None:
    with PauseGC():
        if isinstance(instance, Instance):
            one_level.declare(block, instance, relax)
        elif isinstance(instance, MultilevelInstance):
            multilevel.declare(block, instance, relax)
        else:
            raise InputError(f"instance must be an Instance or a MultilevelInstance, not a {type(instance).__name__}.")
    block.instance = instance
