"""How Numba is made to compile each function once, and to optimise it only where Python calls it.

Left to itself, Numba gives every function a wrapper for Python, optimises it together with all
that it calls, and turns that into machine code. A function that lies five calls deep goes through
this five times. Here a function has two faces instead:

- Called from compiled code, it is a *helper*. It is only translated, and handed to its caller.
- Called from Python, it is an *entry*. That is optimised with all its helpers, and stored.

A large helper would still be optimised again in every entry that reaches it. So a *linked* function
is an entry for compiled callers too. They call its machine code by name, and load it before theirs.

This uses Numba's private names, so pyproject.toml allows only the release that it is tested with.
"""

import copy
import ctypes
import logging
import multiprocessing
import pickle
import sys
import threading
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, cgutils, codegen, compiler, pythonapi, registry, serialize

from mpmd_gym.support.compiled import fingerprint, store
from mpmd_gym.support.compiled.fingerprint import Source

types: Any = numba.types
_config: Any = numba.config
_ADDRESS_OFFSET = object.__basicsize__ + np.dtype(np.intp).itemsize  # after a sized object's head
_NOTICED = 2.0  # seconds of compiling, after which the user is told why
_NOTICE = (
    "mpmd-gym is compiling code for this machine, which may take a minute, and keeps it where it "
    "can. To have it all ready beforehand, run `mpmd compile` once."
)


class _HelperLibrary(codegen.JITCodeLibrary):
    """Keeps a helper's code for its callers as it is, and makes no machine code of it."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"
        self._shared_module = self._final_module.clone()
        passes = llvmlite.binding.create_new_module_pass_manager()
        passes.add_global_dead_code_eliminate_pass()
        passes.run(self._final_module, self._codegen._pass_builder())


class _EntryLibrary(codegen.JITCodeLibrary):
    """An entry's helpers are private to it, so no two stored entries can share a symbol."""

    _optimize_functions = _HelperLibrary._optimize_functions

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and function.name.startswith("_ZN"):
                function.linkage = "internal"
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _HelperCompiler(compiler.Compiler):
    library: Any = _HelperLibrary

    def _compile_bytecode(self) -> Any:
        state = self.state
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super()._compile_bytecode()


class _EntryCompiler(_HelperCompiler):
    library = _EntryLibrary

    def _compile_bytecode(self) -> Any:
        """Numba numbers record types anew in each process, so its own symbols may clash."""
        self.state.func_id.func_qualname += "_" + fingerprint.of_arguments(self.state.args)
        from numba.core import boxing

        unboxers = pythonapi._unboxers.functions
        unboxers[types.Record] = _unbox_record if _knows_scalars() else boxing.unbox_record
        try:
            return super()._compile_bytecode()
        finally:
            unboxers[types.Record] = boxing.unbox_record


@cache
def _knows_scalars() -> bool:
    """Whether this NumPy keeps a record's address where `_unbox_record` looks for it."""
    rows = np.zeros(2, [("field", "f8")])
    scalar = rows[1]
    if sys.getsizeof(scalar) < _ADDRESS_OFFSET + ctypes.sizeof(ctypes.c_void_p):
        return False
    found = ctypes.c_void_p.from_address(id(scalar) + _ADDRESS_OFFSET)
    return found.value == rows[1:].ctypes.data


def _unbox_record(kind: Any, given: Any, call: Any) -> Any:
    """Read a record's address straight from NumPy's scalar.

    Numba would ask for a buffer, for which NumPy spells out every field, at every call.
    """
    pointer = call.context.get_value_type(kind).as_pointer()
    place = cgutils.pointer_add(call.builder, given, _ADDRESS_OFFSET, pointer)
    return pythonapi.NativeValue(call.builder.load(place))


def _options(source: Source, **more: Any) -> dict[str, Any]:
    usual = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    own = {"forceinline": False, "boundscheck": _config.BOUNDSCHECK}
    return usual | own | source.options | more


def _widened(kind: Any) -> Any:
    """Or else a helper would be translated again for each constant and each narrow integer."""
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind.bitwidth < 64 else kind


def _only_exact(dispatcher: Any, found: tuple) -> tuple:
    """A call template with only the version for these very types.

    Numba would also weigh those for any record that this one extends, and warn about that.
    """
    template, _, args, _ = found
    template.cases = [dispatcher.overloads[tuple(args)].signature]
    return found


class _Helper(registry.CPUDispatcher):
    def __init__(self, source: Source) -> None:
        options = _options(source, no_cpython_wrapper=True)
        super().__init__(source.function, {}, options, _HelperCompiler)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        template = super().get_call_template(tuple(map(_widened, args)), kws)
        for each in () if self.targetoptions["_nrt"] else self.nopython_signatures:
            if self.targetctx.data_model_manager[each.return_type].contains_nrt_meminfo():
                raise TypeError(  # its caller would free what it never counted
                    f"{self.py_func.__name__} returns an array; make it @compiled or @pasted"
                )
        return _only_exact(self, template)


class _Generic(_Helper):
    """Hands each call to the version for its first argument."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._source = source

    def _version(self, args: Any) -> _Helper:
        return self._source.version(fingerprint.kind_of(args[0]))._numba_type_.dispatcher

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return self._version(args).get_call_template(args, kws)

    def get_overload(self, args: Any) -> Any:
        return self._version(args).get_overload(args)


class _Linked(_Helper):
    """Hands each call to an entry."""

    def __init__(self, entry: Any) -> None:
        super().__init__(entry.source)
        self._entry = entry

    def get_call_template(self, args: Any, kws: Any) -> Any:
        template = self._entry.get_call_template(tuple(map(_widened, args)), kws)
        return _only_exact(self._entry, template)

    def get_overload(self, args: Any) -> Any:
        """A stand-in that has only the symbol, so that the caller takes in none of the code."""
        symbol = _link(self._entry, args := tuple(args))
        described = copy.copy(self._entry.overloads[args].fndesc)
        described.mangled_name = symbol
        self.targetctx.insert_user_function(symbol, described)
        return symbol


_LINKS: dict[str, tuple[Any, tuple]] = {}  # entries and their arguments, by their symbols


def _link(entry: Any, args: tuple) -> str:
    """Make an entry's code known under a symbol that is the same in every process."""
    symbol = f"{entry.source.name}.{fingerprint.of_arguments(args)}"
    if symbol not in _LINKS:
        entry.compile(args)
        made = entry.overloads[args]
        address = made.library.get_pointer_to_function(made.fndesc.mangled_name)
        llvmlite.binding.add_symbol(symbol, address)
        _LINKS[symbol] = entry, args
    return symbol


def share(function: Any, source: Source) -> Any:
    """Let compiled code call a helper wherever it names a plain function."""
    function.source = source
    if not _config.DISABLE_JIT:
        function.helper = _Helper(source) if source.versions is None else _Generic(source)
        function._numba_type_ = types.Dispatcher(function.helper)
    return function


class Entry(registry.CPUDispatcher):
    def __init__(self, source: Source) -> None:
        super().__init__(source.function, {}, _options(source), _EntryCompiler)
        self.source = source
        self._cache = _Cache(source)
        self.typingctx._remove_global(self)  # so that compiled callers ask for `_numba_type_`

    @cached_property
    def _helper(self) -> _Helper:
        return _Linked(self) if self.source.is_linked else _Helper(self.source)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._helper)

    def __reduce__(self) -> Any:
        return self.py_func.__name__


@cache
def _setting(machine: Any) -> str:
    """All that compiled code depends on, besides the product's own functions and constants."""
    flags = _config.BOUNDSCHECK, int(_config.OPT), _config.DEBUGINFO_DEFAULT
    versions = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag
    return fingerprint.digest(machine, flags, versions, _knows_scalars())


class _Cache(caching.NullCache):
    """Code that cannot be read or written, as on a full disk, only costs the time to compile."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def _place(self, args: Any, context: Any) -> tuple[str, str]:
        use = _setting(context.codegen().magic_tuple()), fingerprint.of_arguments(args)
        code = fingerprint.of_code(self._source, args), _own_text()
        return f"{self._source.name}.{fingerprint.digest(use)}", fingerprint.digest(code)

    def load_overload(self, args: Any, context: Any) -> Any:
        context.refresh()
        if stored := store.read(*self._place(args, context)):
            links, code = pickle.loads(stored)
            for link in links:
                _link(*link)
            return compiler.CompileResult._rebuild(context, *code)
        notice.begin()
        return None

    def save_overload(self, args: Any, made: Any) -> None:
        notice.end()
        if not made.library.has_dynamic_globals:
            named = [each.name for each in made.library._final_module.functions]
            content = [_LINKS[name] for name in named if name in _LINKS], made._reduce()
            store.write(*self._place(args, made.target_context), serialize.dumps(content))


@cache
def _own_text() -> str:
    return fingerprint.digest(Path(__file__).read_text("utf-8"))


class _Notice:
    """Says once why nothing seems to happen. Worker processes leave that to their parent."""

    def __init__(self) -> None:
        self.is_due = True
        self._timer = threading.Timer(0, self._say)

    def begin(self) -> None:
        self.end()
        if self.is_due and multiprocessing.parent_process() is None:
            self._timer = threading.Timer(_NOTICED, self._say)
            self._timer.daemon = True
            self._timer.start()

    def end(self) -> None:
        self._timer.cancel()

    def _say(self) -> None:
        self.is_due = False
        logging.getLogger("mpmd_gym").warning(_NOTICE)


notice = _Notice()
