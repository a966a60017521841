"""Every public name has a docstring with an example, and every example in the package runs."""

import doctest
import importlib
import inspect
import pkgutil

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_ufl as ufl

NAMES = [info.name for info in pkgutil.walk_packages(ufl.__path__, "pyomo_ufl.") if not info.name.endswith("__main__")]
MODULES = [module for module in map(importlib.import_module, NAMES) if ">>>" in inspect.getsource(module)]


def test_every_public_name_has_an_example():
    public = {
        name: getattr(home, name) for home in (ufl, ufl.lemmas, ufl.paper, ufl.generators) for name in home.__all__
    }
    lacking = [name for name, value in public.items() if callable(value) and ">>>" not in (value.__doc__ or "")]
    assert lacking == []


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_the_examples_in_a_module_hold(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, attempted = doctest.testmod(module, extraglobs={"ufl": ufl, "pyo": pyo, "np": np}, optionflags=flags)
    assert attempted and not failed
