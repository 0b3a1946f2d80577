"""Methods as Numba kernels, in which `self` is a record.

Numba reads a record's fields by itself. One pass over its intermediate code turns every other use
of `self` into a call, and a second notes the type of each number that is assigned to `self`, and
holds a user's code to the whitelist.
Importing this module imports Numba.
"""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core import compiler, ir, ir_utils, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.extending import intrinsic

from market_sim.core.compiler.memory import EMPTY, FILLED, UNSET, Kept, Layout
from market_sim.core.compiler.reach import Reach, function_of
from market_sim.core.compiler.whitelist import KEEP, READ, Whitelist, reads_before_assignment
from market_sim.core.inner_kernels import InnerPipeline
from market_sim.core.jit import Kernel, check_jit_is_on


@intrinsic  # type: ignore[untyped-decorator]
def _pointer(typing_context: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), build


@dataclass
class Methods:
    """The kernels of one class, for one layout of its attributes."""

    name: str
    reach: Reach
    layout: Layout
    # Whether this is our own code, which is kept on disk and not checked as it runs.
    trusted: bool
    # Functions and operators, each with what is called in its place.
    replacements: Mapping[Any, Any]
    # Whether it also runs as plain Python, and must give the same results.
    mirrors_python: bool = False
    is_kept: bool = False  # on disk, though it is checked as it runs; its layout is then final
    # Found while compiling: the types that kept numbers need, and the errors, innermost first.
    needed: dict[str, Kept] = field(default_factory=dict)
    failures: list[tuple[FunctionType, Exception]] = field(default_factory=list)
    # And the lines at which it might not give them.
    doubts: list[tuple[FunctionType, int]] = field(default_factory=list)
    accessors: dict[str, Kernel[..., Any]] = field(default_factory=dict)
    _kernels: dict[tuple[Any, ...], Kernel[..., Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_jit_is_on()  # now, so that the rule's own code is not blamed

    @cached_property
    def tag(self) -> str:
        return hashlib.sha256(repr((self.name, self.layout)).encode()).hexdigest()[:12]

    def kernel(self, function: Any, *, saved: bool = False, **options: Any) -> Kernel[..., Any]:
        """A kernel that belongs to this class and layout.

        A `saved` one is for Python to call, and ours are kept on disk.
        """
        # Compiled code is linked by name, so each class and layout needs names of its own.
        twin = FunctionType(
            function.__code__,
            function.__globals__,
            function.__name__,
            function.__defaults__,
            function.__closure__,
        )
        twin.__qualname__ = f"{function.__qualname__}_{self.tag}".replace("<locals>.", "")
        if not self.trusted:
            options = {"error_model": "python", "boundscheck": True} | options
        is_kept = saved and (self.trusted or self.is_kept)
        return Kernel(twin, cache=is_kept, inner=not saved, **options)

    def method(self, name: str, on_return: Any = None) -> Kernel[..., Any]:
        """A method's kernel. `on_return` is applied to whatever it returns."""
        member = self.reach.members[name]
        return self._rewritten(function_of(member), not isinstance(member, staticmethod), on_return)

    def helper(self, function: FunctionType) -> Kernel[..., Any]:
        return self._rewritten(function, has_self=False, on_return=None)

    def _rewritten(self, function: Any, has_self: bool, on_return: Any) -> Kernel[..., Any]:
        key = (function, has_self, on_return)
        if key not in self._kernels:
            kernel = self.kernel(
                function,
                depends_on=(
                    _compiler_source(),
                    self.reach.members,
                    self.layout.constants,
                    on_return,
                ),
                pipeline_class=_Pipeline,
                forceinline=self.trusted,
            )
            kernel.function.rewriter = _Rewriter(self, function, has_self, on_return)  # type: ignore[attr-defined]
            self._kernels[key] = kernel
        return self._kernels[key]

    def opener(self) -> Kernel[..., Any]:
        """A kernel from a memory's address to its record."""
        dtype = self.layout.dtype

        def open_memory(address: int) -> Any:
            return numba.carray(_pointer(address), 1, dtype)[0]

        return self.kernel(open_memory, forceinline=True)

    def getter(self, name: str) -> Kernel[..., Any] | None:
        """What reads an attribute that is not simply a field of the record."""
        if isinstance(self.reach.members.get(name), property):
            return self.method(name)
        if name in self.layout.arrays:
            return self._accessor(_array_getter(name, self.layout.arrays[name]), name)
        if name in self.layout.kept:
            return self._accessor(_kept_getter(name, self.layout.kept[name].may_be_none), name)
        return None

    def finder(self, name: str, with_default: bool) -> Kernel[..., Any]:
        """`getattr` with a default, or else `hasattr`, for a number that may not be set yet."""
        status, read = f"{name} status", self.getter(name)
        assert read is not None

        def read_or(record: Any, default: Any) -> Any:
            return default if record[status] == UNSET else read(record)

        def is_set(record: Any) -> Any:
            return record[status] != UNSET

        return self._accessor(read_or if with_default else is_set, name)

    def setter(self, name: str) -> Kernel[..., Any]:
        status, value = f"{name} status", f"{name} value"

        def keep(record: Any, number: Any) -> None:
            if number is None:
                record[status] = EMPTY
            else:
                record[status] = FILLED
                record[value] = number

        return self._accessor(keep, name)

    def _accessor(self, function: Any, name: str) -> Kernel[..., Any]:
        function.__qualname__ = f"{function.__name__}_{name}"
        kernel = self.kernel(function, forceinline=True)
        return self.accessors.setdefault(function.__qualname__, kernel)


@cache
def _compiler_source() -> str:
    files = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _array_getter(name: str, dtype: str) -> Callable[[Any], Any]:
    address, length, item = f"{name} address", f"{name} length", getattr(types, dtype)

    def view(record: Any) -> Any:
        return numba.carray(_pointer(record[address]), record[length], item)

    return view


def _kept_getter(name: str, may_be_none: bool) -> Callable[[Any], Any]:
    status, value = f"{name} status", f"{name} value"

    def read(record: Any) -> Any:
        if record[status] == UNSET:
            raise AttributeError("read before it is assigned")
        if may_be_none and record[status] == EMPTY:
            return None
        return record[value]

    return read


class Unsupported(Exception):
    """Code that we refuse ourselves, at a place in Numba's terms."""

    def __init__(self, message: str, loc: Any) -> None:
        super().__init__(message)
        self.loc = loc


@dataclass
class _Rewriter:
    """Rewrites one function's intermediate code."""

    methods: Methods
    function: FunctionType
    has_self: bool
    on_return: Any

    def rewrite(self, function_ir: Any) -> None:
        self.ir = function_ir
        self.bound: dict[str, Any] = {}  # variables that hold a method, each with its `self`
        if self.methods.mirrors_python:
            self._doubt(*reads_before_assignment(function_ir))
        for label in ir_utils.find_topo_order(function_ir.blocks):
            block = function_ir.blocks[label]
            block.body = [new for old in block.body for new in self._statement(old, block.scope)]
        function_ir._definitions = ir_utils.build_definitions(function_ir.blocks)

    def check(self, state: Any) -> None:
        """Once its types are known."""
        methods = self.methods
        if methods.mirrors_python:
            has_numpy = methods.reach.has_numpy or methods.layout.has_numpy
            self._doubt(*Whitelist(state, methods.layout, has_numpy, self.on_return).apply())

    def _doubt(self, *lines: int) -> None:
        self.methods.doubts += [(self.function, line) for line in sorted(lines)]

    def _statement(self, statement: Any, scope: Any) -> Iterator[Any]:
        def call(function: Any, *arguments: Any, name: str = "$call") -> Iterator[Any]:
            """In place of the statement, a call that gives its result."""
            place = statement.loc
            callee = scope.redefine(name, place)
            result = getattr(statement, "target", None) if is_assignment else None
            yield ir.Assign(ir.Global(name, function, place), callee, place)
            yield ir.Assign(
                ir.Expr.call(callee, list(arguments), (), place),
                result or scope.redefine("$unused", place),
                place,
            )

        is_assignment = isinstance(statement, ir.Assign)
        if isinstance(statement, ir.SetAttr) and self._is_self(statement.target):
            if statement.attr not in self.methods.layout.kept:
                message = f"'{statement.attr}' is a parameter, or is no number, so it cannot change"
                raise Unsupported(message, statement.loc)
            if statement.attr in self.methods.reach.members:  # such as a property with a setter
                self._doubt(statement.loc.line)
            setter = self.methods.setter(statement.attr)
            name = f"{KEEP}{statement.attr}."
            yield from call(setter, statement.target, statement.value, name=name)
        elif is_assignment and (needed := self._call_for(statement)):
            is_accessor = needed[0] in self.methods.accessors.values()
            yield from call(*needed, name=READ if is_accessor else "$call")
        else:
            yield statement

    def _call_for(self, assignment: Any) -> tuple[Any, ...] | None:
        """The function and arguments that replace an assignment's value, unless it can stay."""
        value, replacements = assignment.value, self.methods.replacements
        if isinstance(value, ir.Global | ir.FreeVar) and _is_users_function(value.value):
            assignment.value = ir.Global(value.name, self.methods.helper(value.value), value.loc)
        match getattr(value, "op", None):
            case "getattr" if self._is_self(value.value):
                return self._attribute(assignment)
            case "call" if value.func.name in self.bound:
                value.args = [self.bound[value.func.name], *value.args]
            case "call" if self._global(value.func) in (getattr, hasattr):
                return self._look_up(value)
            case "call" if (callee := self._global(value.func)) in replacements:
                if not value.kws and not (callee is bool and self._is_foldable(*value.args)):
                    return replacements[callee], *value.args
            case "binop" | "inplace_binop" if value.fn in replacements:
                return replacements[value.fn], value.lhs, value.rhs
            case "unary" if value.fn in replacements:
                return replacements[value.fn], value.value
            case "cast" if self.on_return:
                return self.on_return, value.value
        return None

    def _attribute(self, assignment: Any) -> tuple[Any, ...] | None:
        name, owner, place = assignment.value.attr, assignment.value.value, assignment.loc
        methods = self.methods
        if name in methods.layout.unsure:
            self._doubt(place.line)
        if getter := methods.getter(name):
            return getter, owner
        if name in methods.reach.members:
            assignment.value = ir.Global(name, methods.method(name), place)
            if not isinstance(methods.reach.members[name], staticmethod):
                self.bound[assignment.target.name] = owner
        elif name in methods.layout.constants:
            assignment.value = ir.Global(name, methods.layout.constants[name], place)
        elif name not in methods.layout.numbers:
            raise Unsupported(f"self has no attribute '{name}'", place)
        self.ir._definitions[assignment.target.name] = [assignment.value]
        return None

    def _look_up(self, call: Any) -> tuple[Any, ...]:
        """`getattr(self, "name", default)` or `hasattr(self, "name")`, for a kept number."""
        owner, name, *default = call.args
        name = getattr(self._definition(name), "value", None)
        wanted = 1 if self._global(call.func) is getattr else 0
        if not (
            self._is_self(owner) and name in self.methods.layout.kept and len(default) == wanted
        ):
            message = "getattr (with a default) and hasattr serve only for numbers kept on self"
            raise Unsupported(message, call.loc)
        if name in self.methods.layout.unsure:
            self._doubt(call.loc.line)
        return self.methods.finder(name, with_default=bool(default)), owner, *default

    def _definition(self, variable: Any) -> Any:
        return ir_utils.guard(ir_utils.get_definition, self.ir, variable)

    def _is_self(self, variable: Any) -> bool:
        definition = self._definition(variable)
        return self.has_self and isinstance(definition, ir.Arg) and definition.index == 0

    def _is_foldable(self, condition: Any) -> bool:
        """Left as it is, a test such as `self.cap is None` lets Numba drop the unused branch."""
        definition = self._definition(condition)
        return isinstance(definition, ir.Global) or getattr(definition, "op", None) == "binop"

    def _global(self, variable: Any) -> Any:
        definition = self._definition(variable)
        return definition.value if isinstance(definition, ir.Global) else None


def _is_users_function(value: object) -> bool:
    """Numba has its own version of many of NumPy's and Python's functions."""
    libraries = ("numpy", "numba", "scipy", "random", "statistics", "heapq", "copy")
    return isinstance(value, FunctionType) and value.__module__.partition(".")[0] not in libraries


@register_pass(mutates_CFG=False, analysis_only=False)
class _RewriteSelf(FunctionPass):  # type: ignore[misc]
    _name = "market_sim_rewrite_self"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        state.func_id.func.rewriter.rewrite(state.func_ir)
        return True


@register_pass(mutates_CFG=False, analysis_only=False)
class _CheckTypes(FunctionPass):  # type: ignore[misc]
    """A record's field takes any number and cuts it to fit, so a misfit must be found here."""

    _name = "market_sim_check_types"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        rewriter = state.func_id.func.rewriter
        needed = rewriter.methods.needed
        for block in state.func_ir.blocks.values():
            for call in block.find_exprs("call"):
                if call.func.name.startswith(KEEP):
                    name = call.func.name.split(".")[1]
                    assigned = _kept_type(state.typemap[call.args[1].name])
                    needed[name] = assigned.widened(needed.get(name, Kept()))
        rewriter.check(state)
        methods, kept = rewriter.methods, rewriter.methods.layout.kept
        fits = all(kept[name].widened(kind) == kept[name] for name, kind in needed.items())
        if methods.is_kept and (methods.doubts or not fits):
            raise TypeError(f"{methods.name} must not be kept on disk: it may differ from Python")
        return True


def _kept_type(assigned: Any) -> Kept:
    if isinstance(assigned, types.Optional):
        return _kept_type(assigned.type)._replace(may_be_none=True)
    if isinstance(assigned, types.NoneType):
        return Kept(may_be_none=True)
    if isinstance(assigned, types.Boolean):
        return Kept("bool")
    return Kept("int64" if isinstance(assigned, types.Integer) else "float64")


class _Pipeline(InnerPipeline):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_RewriteSelf, untyped_passes.InlineClosureLikes)
        passes.add_pass_after(_CheckTypes, typed_passes.NopythonTypeInference)
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        try:
            return super().compile_extra(function)
        except Exception as error:
            function.rewriter.methods.failures.append((function, error))
            raise
