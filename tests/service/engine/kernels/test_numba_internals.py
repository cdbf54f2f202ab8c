"""If one of these fails with a new Numba, `engine/kernels/numba_internals.py` must follow it."""

import inspect
import os
import subprocess
import sys

import numba
import pytest
from numba.core import caching, codegen, compiler
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from pinprick.engine.kernels import numba_internals

OVERRIDDEN = [
    (codegen.JITCodeLibrary, "_optimize_final_module", ["self"]),
    (codegen.JITCodeLibrary, "_finalize_final_module", ["self"]),
    (codegen.JITCodeLibrary, "_get_module_for_linking", ["self"]),
    (compiler.Compiler, "compile_extra", ["self", "func"]),
    (caching.IndexDataCacheFile, "__init__", ["self", "cache_path", "filename_base", "source_stamp"]),
    (caching.IndexDataCacheFile, "load", ["self", "key"]),
    (caching.IndexDataCacheFile, "save", ["self", "key", "data"]),
    (caching.FunctionCache, "load_overload", ["self", "sig", "target_context"]),
    (caching.FunctionCache, "_load_overload", ["self", "sig", "target_context"]),
    (caching.FunctionCache, "save_overload", ["self", "sig", "data"]),
    (type(rtsys), "initialize", ["self", "ctx"]),
]
LOAD = """
import sys
import numpy as np
from pinprick.engine.kernels.cells import typical
print(typical(np.full((2, 2), 3, "f4")), len(typical.stats.cache_hits), "numba.typed.dictimpl" in sys.modules)
"""


@pytest.mark.parametrize(("owner", "name", "arguments"), OVERRIDDEN, ids=[name for _, name, _ in OVERRIDDEN])
def test_what_is_overridden_is_still_there(owner, name, arguments):
    changed = f"Numba {numba.__version__} has changed {owner.__name__}.{name}, on which numba_internals.py rests"
    assert hasattr(owner, name), changed
    assert list(inspect.signature(getattr(owner, name)).parameters) == arguments, changed


def test_an_inner_function_is_optimised_only_in_its_caller(monkeypatch):
    optimised, optimise = [], codegen.JITCodeLibrary._optimize_final_module

    def note(library):
        optimised.append(library.name.rsplit(".")[-1])
        optimise(library)

    @register_jitable(pipeline_class=numba_internals.InnerCompiler, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    def inner(value):
        return value + 1

    @numba.njit
    def outer(value):
        return 2 * inner(value)

    monkeypatch.setattr(codegen.JITCodeLibrary, "_optimize_final_module", note)
    assert outer(2) == 6
    assert {"inner", "outer"} & set(optimised) == {"outer"}, f"InnerCompiler does nothing in Numba {numba.__version__}"


def test_a_kernel_loads_without_the_compiler(tmp_path):
    def load():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run([sys.executable, "-c", LOAD], env=environment, capture_output=True, text=True).stdout

    assert [load(), load()] == ["3.0 0 True\n", "3.0 1 False\n"], f"the cache fails in Numba {numba.__version__}"
