"""The options that the transformation and the solver share."""

from collections.abc import Mapping
from typing import Any

from pyomo.common.config import ConfigDict, ConfigValue

from pyomo_ufl.errors import InputError

SHARED = {
    "method": ("auto", "A method's name or an Algorithm, as for ufl.solve. Its own options may follow as keywords."),
    "solver": (
        None,
        "A Pyomo solver or its name, for the relaxation and for side constraints. HiGHS if one is needed.",
    ),
    "seed": (0, "The same model and seed give the same result."),
    "open_vars": (None, "The variables that open sites, if the model is ambiguous."),
    "assign_vars": (None, "The variables that serve clients, if the model is ambiguous."),
    "demand": (None, "The weights that the objective has multiplied into each client's costs, for the metric check."),
}


def with_shared_options(config: ConfigDict) -> ConfigDict:
    """These have no domains: ``solve`` and the recognition check them, and give better messages."""
    for name, (default, description) in SHARED.items():
        config.declare(name, ConfigValue(default=default, description=description))
    return config


def configured(config: ConfigDict, keywords: Mapping[str, Any]) -> tuple[ConfigDict, dict[str, Any]]:
    """A copy of the config with those keywords that it declares, and the others, which are the method's."""
    try:
        copy = config({name: value for name, value in keywords.items() if name in config}, preserve_implicit=True)
    except ValueError as error:
        raise InputError(" ".join(str(error).split())) from None
    return copy, {name: value for name, value in keywords.items() if name not in config}


def shared_options(config: ConfigDict) -> dict[str, Any]:
    return {name: config[name] for name in SHARED}
