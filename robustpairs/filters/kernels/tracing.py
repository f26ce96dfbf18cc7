"""Compiles arithmetic by running it once on symbols, each operation on which emits an LLVM instruction.

numba spends seconds on typing a kernel's thousands of operations. Here Python's own loops, tuples and
calls are gone before it looks, as is every product with a constant zero. The same source can also fill
the processor's vector lanes with several problems, and each lane then gives the bits that it would alone.

Traced code cannot branch on a number: it chooses with `where`, joins conditions with & and |, and loops
with `repeat`. Given plain numbers, as without the compiler, it runs as written.

This leans on private parts of numba. They are touched only while a loop compiles, so that `checked` can catch
a change in them.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from robustpairs.compiled import INTERPRETED, Function

# Four float64 fill an AVX register. Elsewhere LLVM splits them.
LANES = 4

State = TypeVar("State")
Result = TypeVar("Result")


class _Trace:
    """The instructions emitted so far, and the LLVM builder that takes the next."""

    def __init__(self, builder: ir.IRBuilder, lanes: int) -> None:
        self.builder, self.lanes = builder, lanes
        self.emitted: dict[tuple[Any, ...], Symbol] = {}

    def lane_type(self, kind: ir.Type) -> ir.Type:
        """The LLVM type that holds one of `kind` in each lane."""
        return kind if self.lanes == 1 else ir.VectorType(kind, self.lanes)

    def value(self, number: Any) -> ir.Value:
        """The LLVM value of a symbol, or a constant in every lane."""
        if isinstance(number, Symbol):
            return number.value
        kind = ir.IntType(1) if isinstance(number, bool) else ir.DoubleType()
        return ir.Constant(self.lane_type(kind), number if self.lanes == 1 else [kind(number)] * self.lanes)

    def emit(self, operation: str, *operands: Any) -> "Symbol":
        """Emit an instruction and return its result. One that was emitted before is reused."""
        key = (operation, *(arg if isinstance(arg, Symbol) else repr(arg) for arg in operands))
        if key not in self.emitted:
            values = [self.value(arg) for arg in operands]
            if operation in ("<", "<="):
                value = self.builder.fcmp_ordered(operation, *values)
            elif operation.startswith("llvm."):
                suffix = "f64" if self.lanes == 1 else f"v{self.lanes}f64"
                value = self.call(f"{operation}.{suffix}", values[0].type, *values)
            else:
                value = getattr(self.builder, operation)(*values)
            self.emitted[key] = Symbol(self, value)
        return self.emitted[key]

    def call(self, name: str, kind: ir.Type, argument: ir.Value) -> ir.Value:
        """Call the C or LLVM function of this name, which takes and returns one value of type `kind`."""
        from numba.core import cgutils

        function = cgutils.get_or_insert_function(self.builder.module, ir.FunctionType(kind, [kind]), name)
        return self.builder.call(function, [argument])

    def phis(self, numbers: Any, source: ir.Block) -> Any:
        """Make LLVM's phi nodes: symbols whose values depend on the block from which control arrives.

        They equal `numbers` on coming from `source`. `arrive` adds the other blocks.
        """
        phis = _map_nested(lambda number: Symbol(self, self.builder.phi(self.value(number).type)), numbers)
        self.arrive(phis, numbers, source)
        return phis

    def arrive(self, phis: Any, numbers: Any, source: ir.Block) -> None:
        """Make `phis` equal `numbers` when control comes from `source`."""
        _map_nested(lambda phi, number: phi.value.add_incoming(self.value(number), source), phis, numbers)

    def in_all_lanes(self, condition: "Symbol") -> ir.Value:
        """Read the lanes' conditions as the bits of one integer, and test that all are set."""
        bits = ir.IntType(self.lanes)
        return self.builder.icmp_signed("==", self.builder.bitcast(condition.value, bits), bits(-1))


def _is_constant(number: Any, constant: float) -> bool:
    return not isinstance(number, Symbol) and number == constant


class Symbol:
    """A number or a condition that will be known when the compiled code runs."""

    def __init__(self, trace: _Trace, value: ir.Value) -> None:
        self.trace, self.value = trace, value

    def _commutative(self, operation: str, other: Any) -> "Symbol":
        """Emit `self` and `other` under the operation, or reuse the same with the two swapped."""
        swapped = isinstance(other, Symbol) and (operation, other, self) in self.trace.emitted
        return self.trace.emit(operation, *((other, self) if swapped else (self, other)))

    def __add__(self, other: Any) -> Any:
        return self if _is_constant(other, 0) else self._commutative("fadd", other)

    def __mul__(self, other: Any) -> Any:
        if _is_constant(other, 0):
            return 0.0
        return self if _is_constant(other, 1) else self._commutative("fmul", other)

    def __sub__(self, other: Any) -> Any:
        return self if _is_constant(other, 0) else self.trace.emit("fsub", self, other)

    def __rsub__(self, other: Any) -> Any:
        return -self if _is_constant(other, 0) else self.trace.emit("fsub", other, self)

    def __truediv__(self, other: Any) -> Any:
        return self.trace.emit("fdiv", self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return 0.0 if _is_constant(other, 0) else self.trace.emit("fdiv", other, self)

    def __neg__(self) -> Any:
        return self.trace.emit("fneg", self)

    def __abs__(self) -> Any:
        return self.trace.emit("llvm.fabs", self)

    def __lt__(self, other: Any) -> Any:
        return self.trace.emit("<", self, other)

    def __le__(self, other: Any) -> Any:
        return self.trace.emit("<=", self, other)

    def __gt__(self, other: Any) -> Any:
        return self.trace.emit("<", other, self)

    def __ge__(self, other: Any) -> Any:
        return self.trace.emit("<=", other, self)

    def __and__(self, other: Any) -> Any:
        if isinstance(other, bool):
            return self if other else False
        return self.trace.emit("and_", self, other)

    def __or__(self, other: Any) -> Any:
        if isinstance(other, bool):
            return True if other else self
        return self.trace.emit("or_", self, other)

    __radd__, __rmul__, __rand__, __ror__ = __add__, __mul__, __and__, __or__

    def __bool__(self) -> bool:
        raise TypeError("Traced code cannot branch on a number. Use where, & and |.")

    # NumPy's functions of these names call them.
    def sqrt(self) -> Any:
        return self.trace.emit("llvm.sqrt", self)

    def log1p(self) -> Any:
        trace, double = self.trace, ir.DoubleType()
        if trace.lanes == 1:
            return Symbol(trace, trace.call("log1p", double, self.value))
        value = self.value  # the C library takes one number at a time
        for lane in map(ir.IntType(32), range(trace.lanes)):
            one = trace.call("log1p", double, trace.builder.extract_element(value, lane))
            value = trace.builder.insert_element(value, one, lane)
        return Symbol(trace, value)


def _map_nested(function: Callable[..., Any], *trees: Any) -> Any:
    """Apply a function to the numbers of tuples that are nested alike."""
    if isinstance(trees[0], tuple):
        items = [_map_nested(function, *branches) for branches in zip(*trees, strict=True)]
        return tuple.__new__(type(trees[0]), items)  # keeps a NamedTuple's type
    return function(*trees)


def where(condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, for numbers, conditions and tuples of them."""
    if not isinstance(condition, Symbol):
        return yes if condition else no
    return _map_nested(lambda a, b: a if a is b else condition.trace.emit("select", condition, a, b), yes, no)


def unless(condition: Any, usual: State, rare: Callable[[], State]) -> State:
    """`where(condition, usual, rare())`, which skips the work of `rare` when no lane needs it."""
    if not isinstance(condition, Symbol):
        return usual if condition else rare()
    trace, builder = condition.trace, condition.trace.builder
    entry = builder.block
    usable_after = dict(trace.emitted)  # what the branch emits may not have run, so it cannot be reused
    with builder.if_then(builder.not_(trace.in_all_lanes(condition))):
        mixed = where(condition, usual, rare())
        branch = builder.block
    trace.emitted = usable_after
    joined = trace.phis(usual, entry)
    trace.arrive(joined, mixed, branch)
    return joined


def everywhere(condition: Any) -> Any:
    """Whether a condition holds in every lane."""
    if not isinstance(condition, Symbol):
        return condition
    trace = condition.trace
    holds = trace.in_all_lanes(condition)
    return Symbol(trace, trace.builder.select(holds, trace.value(True), trace.value(False)))


def repeat(body: Callable[[State], tuple[Any, Result, Callable[[], State]]], state: State) -> Result:
    """Loop. `body` gives whether to stop, the result if so, and a function that gives the next state if not.

    A lane that has stopped keeps its state, and so its result, until the others stop too.
    """
    numbers: list[Any] = []
    _map_nested(numbers.append, state)
    traces = [number.trace for number in numbers if isinstance(number, Symbol)]
    if not traces:  # plain Python
        while True:
            stop, result, advance = body(state)
            if stop:
                return result
            state = advance()

    # Three blocks: `head` runs the body, `onward` makes the next state and goes back, and `end` follows.
    trace, builder = traces[0], traces[0].builder
    entry = builder.block
    head, onward, end = (builder.append_basic_block() for _ in range(3))
    builder.branch(head)
    builder.position_at_end(head)
    carried = trace.phis(state, entry)
    stop, result, advance = body(carried)
    builder.cbranch(trace.in_all_lanes(stop), end, onward)

    builder.position_at_end(onward)
    usable_at_end = dict(trace.emitted)  # `onward` may never run, so what it emits cannot be reused
    state = advance() if trace.lanes == 1 else where(stop, carried, advance())
    trace.arrive(carried, state, builder.block)
    builder.branch(head)
    builder.position_at_end(end)
    trace.emitted = usable_at_end
    return result


class _Array:
    """A C-ordered array, seen without its last axis if that holds the lanes."""

    def __init__(self, trace: _Trace, context: Any, kind: types.Array, value: ir.Value) -> None:
        self._trace, self._context, self._kind = trace, context, kind
        self._array = context.make_array(kind)(context, trace.builder, value)

    def _pointer(self, index: Any) -> ir.Value:
        """Return the LLVM address of an element, typed so that one load reads all its lanes."""
        from numba.core import cgutils

        trace = self._trace
        axes = index if isinstance(index, tuple) else (index,)
        if trace.lanes > 1:
            axes = (*axes, 0)  # point at the first lane, which the others follow
        indices = [cgutils.intp_t(axis) if isinstance(axis, int) else axis for axis in axes]
        pointer = cgutils.get_item_pointer(self._context, trace.builder, self._kind, self._array, indices)
        return trace.builder.bitcast(pointer, trace.lane_type(ir.DoubleType()).as_pointer())

    def __getitem__(self, index: Any) -> Symbol:
        return Symbol(self._trace, self._trace.builder.load(self._pointer(index), align=8))

    def __setitem__(self, index: Any, number: Any) -> None:
        self._trace.builder.store(self._trace.value(number), self._pointer(index), align=8)


def traced(function: Function) -> Function:
    """Trace `function(constant, memory, bars, bar)`, which returns a condition, into a numba intrinsic.

    `memory` has one axis, or a second of length `LANES`, in which case `bars` ends with that axis too.
    """

    @intrinsic(prefer_literal=True)
    def emit(typing_context: Any, constant: Any, memory: Any, bars: Any, bar: Any) -> Any:
        def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
            trace = _Trace(builder, 1 if memory.ndim == 1 else LANES)
            arrays = _Array(trace, context, memory, values[1]), _Array(trace, context, bars, values[2])
            return trace.in_all_lanes(function(constant.literal_value, *arrays, values[3]))

        return types.boolean(constant, memory, bars, types.intp), generate

    return function if INTERPRETED else emit  # type: ignore[return-value]
