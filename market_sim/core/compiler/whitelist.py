"""The operations for which compiled code gives Python's result, checked once types are known.

Each number has the value that it has in Python, though not always the type. An operation is listed
if its result is the same for any of those types, or if `guards.py` can tell when it is not.
"""

import math
import operator
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numba.core import analysis, ir, ir_utils, types

from market_sim.core.compiler import guards
from market_sim.core.compiler.as_python import REPLACEMENTS
from market_sim.core.compiler.memory import Layout
from market_sim.core.compiler.values import is_plain
from market_sim.core.jit import Kernel

KEEP = "$keep."  # starts the name of a variable that holds a kept number's setter
READ = "$read"  # and one that holds what reads an attribute

# The sorts of value.
FLAG, WHOLE, REAL, TEXT, NOTHING, OTHER = "flag", "whole", "real", "text", "nothing", "other"
NUMBER = (WHOLE, REAL)
SCALAR = (FLAG, WHOLE, REAL)

_SUMS = {
    **dict.fromkeys((operator.add, operator.iadd), guards.add),
    **dict.fromkeys((operator.sub, operator.isub), guards.subtract),
    **dict.fromkeys((operator.mul, operator.imul), guards.multiply),
    **dict.fromkeys((operator.truediv, operator.itruediv), None),
}
_BITWISE = (operator.and_, operator.or_, operator.xor, operator.iand, operator.ior, operator.ixor)
_SHIFTS = {
    **dict.fromkeys((operator.lshift, operator.ilshift), guards.shift_left),
    **dict.fromkeys((operator.rshift, operator.irshift), guards.shift_right),
}
_COMPARISONS = (operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge)
_DIVISIONS = (operator.floordiv, operator.ifloordiv, operator.mod, operator.imod)
_TRUTH = (bool, REPLACEMENTS[bool], REPLACEMENTS[operator.not_])
_UNGUARDED = (abs, operator.neg, operator.pos, math.fabs, math.isnan, math.isinf, math.isfinite)
_ROUNDINGS = (int, math.floor, math.ceil, math.trunc, REPLACEMENTS[round])
_C_FUNCTIONS = (
    *(math.exp, math.expm1, math.log, math.log2, math.log10, math.log1p, math.sqrt, math.pow),
    *(math.sin, math.cos, math.tan, math.asin, math.acos, math.atan),
    *(math.sinh, math.cosh, math.tanh, math.erf, math.erfc),
)
_STEPS_OF_LOOPS = ("iternext", "pair_first", "pair_second")


class Unlisted(Exception):
    """A statement whose result might not be Python's."""


class _Call(NamedTuple):
    kernel: Kernel[..., Any]
    arguments: list[Any]
    replaces: bool = False  # or else it is a guard


class Whitelist:
    """Checks one function's typed intermediate code, and adds the guards."""

    def __init__(self, state: Any, layout: Layout, has_numpy: bool, on_return: Any) -> None:
        self.state, self.ir, self.types = state, state.func_ir, state.typemap
        self.layout, self.has_numpy, self.on_return = layout, has_numpy, on_return

    def apply(self) -> list[int]:
        """Returns the lines that have something unlisted."""
        lines = []
        self.ir._definitions = ir_utils.build_definitions(self.ir.blocks)
        for block in self.ir.blocks.values():
            body = []
            for statement in block.body:
                try:
                    for call in list(self._statement(statement)):
                        body += self._inserted(call, statement, block.scope)
                except Unlisted:
                    lines.append(statement.loc.line)
                body.append(statement)
            block.body = body
        self.ir._definitions = ir_utils.build_definitions(self.ir.blocks)
        return lines

    def _inserted(self, call: _Call, statement: Any, scope: Any) -> list[Any]:
        """The statements to put before this one. Arguments are cast as the kernel declares."""
        place, context = statement.loc, self.state.typingctx
        takes_whole = call.kernel in _SHIFTS.values()
        given = [self.types[argument.name] for argument in call.arguments]
        number = types.int64 if takes_whole else types.float64
        wanted = tuple(number if _sort(kind) in SCALAR else kind for kind in given)
        callee = scope.redefine("$guard", place)
        self.types[callee.name] = call.kernel._numba_type_
        expression = ir.Expr.call(callee, call.arguments, (), place)
        signature = context.resolve_function_type(self.types[callee.name], wanted, {})
        self.state.calltypes[expression] = signature
        before = [ir.Assign(ir.Global("guard", call.kernel, place), callee, place)]
        if call.replaces:
            statement.value = expression
            return before
        unused = scope.redefine("$unused", place)
        self.types[unused.name] = signature.return_type
        return [*before, ir.Assign(expression, unused, place)]

    def _statement(self, statement: Any) -> Iterator[_Call]:
        match statement:
            case ir.Assign():
                _need(_is_held(self.types[statement.target.name]))
                yield from self._value(statement.value, statement.target)
            case ir.SetItem() | ir.StaticSetItem():
                yield from self._store(statement)
            case ir.Branch():
                _need(self._sort(statement.cond) == FLAG)
            case _:
                _need(isinstance(statement, ir.Terminator | ir.Del))

    def _value(self, value: Any, target: Any) -> Iterator[_Call]:
        match value:
            case ir.Const() | ir.Global() | ir.FreeVar():
                _need(is_plain(value.value))
            case ir.Arg():
                _need(is_plain(getattr(self.state.args[value.index], "value", None)))  # a default
            case ir.Var():
                self._merge([value], self.types[target.name])
            case ir.Expr(op="binop" | "inplace_binop"):
                yield from self._binary(value.fn, value.lhs, value.rhs)
            case ir.Expr(op="unary"):
                yield from self._function(value.fn, [value.value])
            case ir.Expr(op="call"):
                yield from self._call(value, target)
            case _:
                self._structure(value, self.types[target.name])

    def _structure(self, value: Any, result: Any) -> None:
        """Whatever only moves values about."""
        match getattr(value, "op", None):
            case "phi":
                given = [one for one in value.incoming_values if isinstance(one, ir.Var)]
                self._merge(given, result)
            case "cast":
                self._merge([value.value], self.state.return_type)
            case "build_list":
                self._merge(value.items, result.dtype)
            case "getattr":
                self._attribute(self.types[value.value.name], value.attr, result)
            case "getitem" | "static_getitem":
                owner = self.types[value.value.name]
                index = value.index if value.op == "getitem" else value.index_var
                _need(_is_sequence(owner) and not isinstance(owner, types.List))
                _need(index is None or self._sort(index) == WHOLE or self._is_slice(index))
            case "getiter" | "exhaust_iter":
                _need(_is_iterable(self.types[value.value.name]))
            case op:
                _need(op == "build_tuple" or op in _STEPS_OF_LOOPS)

    def _merge(self, variables: list[Any], merged: Any) -> None:
        """A truth value must not turn into a number, which could then be a price."""
        for variable in variables:
            given = self.types[variable.name]
            _need(_sort(given) == NOTHING or _flags(given) == _flags(merged))

    def _attribute(self, owner: Any, name: str, result: Any) -> None:
        if isinstance(owner, types.Module):
            _need(is_plain(getattr(owner.pymod, name)))
        elif isinstance(owner, types.Record):
            _need(name not in self.layout.unsure)
        elif not isinstance(owner, types.BaseNamedTuple):
            _need(isinstance(result, types.BoundFunction))  # which is checked where it is called

    def _store(self, statement: Any) -> Iterator[_Call]:
        index = statement.index if isinstance(statement, ir.SetItem) else statement.index_var
        _need(self._origin(statement.target) == "array")
        _need(self._sort(index) == WHOLE or self._is_slice(index))
        item, given = _sort(self.types[statement.target.name].dtype), self._sort(statement.value)
        _need(given == FLAG if item == FLAG else given in SCALAR)
        if (item, given) == (WHOLE, REAL):
            yield _Call(guards.fits, [statement.value])

    def _binary(self, operation: Any, left: Any, right: Any) -> Iterator[_Call]:
        sorts = {self._sort(left), self._sort(right)}
        guard = None
        if operation in (operator.is_, operator.is_not):
            _need(NOTHING in sorts)
        elif operation in _COMPARISONS:
            _need(sorts <= {*SCALAR} or sorts == {TEXT})
        elif operation in _SUMS:
            _need(sorts <= {*SCALAR} and not (sorts == {FLAG} and self.has_numpy))
            guard = _SUMS[operation]
        elif operation in _BITWISE:
            _need(sorts in ({FLAG}, {WHOLE}))
            guard = guards.bitwise
        elif operation in _SHIFTS:
            _need(sorts == {WHOLE})
            guard = _SHIFTS[operation]
        elif operation is operator.contains:
            item = _item(self.types[left.name])
            _need({item, self._sort(right)} in ({TEXT}, {WHOLE}))
        else:
            _need(operation in _DIVISIONS and sorts <= {*NUMBER})
        if guard:
            yield _Call(guard, [left, right])

    def _call(self, call: Any, target: Any) -> Iterator[_Call]:
        callee, arguments = self.types[call.func.name], list(call.args)
        if call.func.name.startswith(KEEP):
            self._keep(call.func.name.split(".")[1], arguments[1])
        elif call.func.name.startswith(READ):
            self._merge(arguments[1:], self.types[target.name])  # the default of `getattr`
        elif not _is_rewritten(callee):  # such a function is checked by itself
            _need(not call.kws and call.vararg is None)
            definition = self._definition(call.func)
            if isinstance(callee, types.BoundFunction):
                _need(getattr(definition, "op", None) == "getattr")
                yield from self._method(callee.this, definition.attr, arguments)
            elif (function := _function_of(callee, definition)) is not self.on_return:
                yield from self._function(function, arguments)

    def _keep(self, name: str, number: Any) -> None:
        sort = self._sort(number)
        if sort != NOTHING:
            holds_flags = self.layout.kept[name].kind == "bool"
            _need(sort in SCALAR and holds_flags == (sort == FLAG))
            _need(holds_flags or name not in self.layout.flags)

    def _method(self, owner: Any, name: str, arguments: list[Any]) -> Iterator[_Call]:
        if isinstance(owner, types.List) and name == "append":
            self._merge(arguments, owner.dtype)
            _need(_sort(owner.dtype) == REAL or self._sort(arguments[0]) == _sort(owner.dtype))
            return
        _need(isinstance(owner, types.NumPyRandomGeneratorType))
        _need(all(self._sort(argument) in NUMBER for argument in arguments))
        match name, arguments:
            case "random" | "standard_normal" | "uniform" | "normal" | "exponential", []:
                pass
            case "uniform" | "integers", [_, _]:
                yield _Call(guards.interval, arguments)
            case ("normal", [_, size]) | ("exponential", [size]):
                yield _Call(guards.scale, [size])
            case _:
                raise Unlisted

    def _function(self, function: Any, arguments: list[Any]) -> Iterator[_Call]:
        kinds = [self.types[argument.name] for argument in arguments]
        sorts = set(map(_sort, kinds))
        if function in _TRUTH:
            self._truth(*arguments)
        elif function in (enumerate, zip):
            _need(all(map(_is_iterable, kinds)))
        elif function in (range, slice):
            _need(sorts <= {WHOLE, NOTHING})
        elif len(kinds) == 1 and _is_sequence(kinds[0]):
            yield from self._of_sequence(function, arguments)
        elif sorts == {FLAG}:
            _need(function in (int, float))
        else:
            _need(bool(sorts) and sorts <= {*NUMBER})
            yield from self._of_numbers(function, arguments)

    def _truth(self, value: Any) -> None:
        """`state.bids` is a tuple in Python, and the truth of a real array is another thing."""
        kind = self.types[value.name]
        if isinstance(kind, types.Array):
            _need(not self.has_numpy or self._origin(value) == "bids")
        else:
            _need(_sort(kind) != OTHER or _is_sequence(kind))

    def _of_sequence(self, function: Any, arguments: list[Any]) -> Iterator[_Call]:
        if function is len:
            return
        _need(_item(self.types[arguments[0].name]) in NUMBER)
        if function is not sum:
            _need(function in (min, max, np.argmin, np.argmax))
            yield _Call(guards.all_ordered, arguments)
        elif guards.SUM_IS_COMPENSATED and self._origin(arguments[0]) == "bids":
            yield _Call(guards.compensated_sum, arguments, replaces=True)
        else:
            yield _Call(guards.summable, arguments)

    def _of_numbers(self, function: Any, arguments: list[Any]) -> Iterator[_Call]:
        if function in (min, max):
            yield from (_Call(guards.ordered, [argument]) for argument in arguments)
        elif function is REPLACEMENTS[pow]:
            if self.has_numpy:
                yield _Call(guards.power_like_numpy, arguments)
            yield _Call(guards.power, arguments, replaces=True)
        elif function is REPLACEMENTS[round] and len(arguments) == 2:
            _need(self._sort(arguments[1]) == WHOLE)
            guard = guards.round_like_numpy if self.has_numpy else guards.round_to_digits
            yield _Call(guard, arguments)
        elif function in _C_FUNCTIONS:
            _need(len(arguments) == (2 if function is math.pow else 1))
            yield _Call(guards.math_function(function.__name__), arguments, replaces=True)
        elif function in _ROUNDINGS:
            yield _Call(guards.fits, arguments)
        elif function is operator.invert:
            yield _Call(guards.invert, arguments)
        else:
            _need(function is float or function in _UNGUARDED)

    def _origin(self, variable: Any) -> str | None:
        """Whether an array is `state.bids` or is kept on self, where that is plain to see."""
        definition = self._definition(variable)
        match getattr(definition, "op", None):
            case "getattr" if definition.attr == "bids":
                return "bids" if _is_state(self.types[definition.value.name]) else None
            case "getitem" | "static_getitem":
                is_slice = isinstance(self.types[definition.value.name], types.Array)
                return self._origin(definition.value) if is_slice else None
            case "call" if definition.func.name.startswith(READ) and len(definition.args) == 1:
                return "array"
        return None

    def _definition(self, variable: Any) -> Any:
        return ir_utils.guard(ir_utils.get_definition, self.ir, variable)

    def _sort(self, variable: Any) -> str:
        return _sort(self.types[variable.name])

    def _is_slice(self, variable: Any) -> bool:
        return isinstance(self.types[variable.name], types.SliceType)


def reads_before_assignment(function_ir: Any) -> Iterator[int]:
    """The lines that use a variable which some path leaves unassigned. Numba would read 0."""
    blocks = function_ir.blocks
    used, assigned = analysis.compute_use_defs(blocks)
    # The variables that may still be unassigned where each block begins.
    unassigned: dict[int, set[str]] = {label: set() for label in blocks}
    waiting = [(min(blocks), set().union(*used.values()))]
    while waiting:
        label, names = waiting.pop()
        if news := names - unassigned[label]:
            unassigned[label] |= news
            targets = blocks[label].terminator.get_targets()
            waiting += [(target, news - assigned[label]) for target in targets]
    for label, block in blocks.items():
        for statement in block.body:
            if unassigned[label] & used[label] & {one.name for one in statement.list_vars()}:
                yield statement.loc.line


def _need(condition: bool) -> None:
    if not condition:
        raise Unlisted


def _present(kind: Any) -> Any:
    """Compiled code raises where it meets None in place of this type."""
    kind = kind.type if isinstance(kind, types.Optional) else kind
    return types.unliteral(kind)


def _sort(kind: Any) -> str:
    sorts = {
        types.boolean: FLAG,
        types.int64: WHOLE,
        types.float64: REAL,
        types.unicode_type: TEXT,
        types.none: NOTHING,
    }
    return sorts.get(_present(kind), OTHER)


def _flags(kind: Any) -> object:
    """Where in a value of this type there are truth values."""
    kind = _present(kind)
    return tuple(map(_flags, kind)) if isinstance(kind, types.BaseTuple) else _sort(kind) == FLAG


def _is_held(kind: Any) -> bool:
    kind = _present(kind)
    if isinstance(kind, types.Array | types.List):
        return _sort(kind.dtype) in SCALAR
    return not isinstance(kind, types.Number) or _sort(kind) in NUMBER


def _is_state(kind: Any) -> bool:
    """The state is a tuple here, and none in Python."""
    return isinstance(kind, types.BaseNamedTuple) and "rng" in kind.fields


def _is_sequence(kind: Any) -> bool:
    return isinstance(kind, types.Array | types.List | types.BaseTuple) and not _is_state(kind)


def _is_iterable(kind: Any) -> bool:
    return _is_sequence(kind) or isinstance(kind, types.RangeType | types.IteratorType)


def _item(kind: Any) -> str:
    """The sort that all of a sequence's items have."""
    if not _is_sequence(kind) or getattr(kind, "ndim", 1) != 1:
        return OTHER
    sorts = set(map(_sort, kind)) if isinstance(kind, types.BaseTuple) else {_sort(kind.dtype)}
    return sorts.pop() if len(sorts) == 1 else OTHER


def _is_rewritten(callee: Any) -> bool:
    return isinstance(callee, types.Dispatcher) and hasattr(callee.dispatcher.py_func, "rewriter")


def _function_of(callee: Any, definition: Any) -> Callable[..., Any]:
    is_named = isinstance(definition, ir.Global | ir.FreeVar)
    _need(is_named or isinstance(callee, types.Function))
    function: Callable[..., Any] = definition.value if is_named else callee.typing_key
    return function
