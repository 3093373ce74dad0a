"""Nodes as formulas that the parser reads back to the same values."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cppcore.formats.problem_file.syntax import RESERVED, canonical
from cppcore.model.expression import Node, Shape, in_order
from cppcore.model.problem import Block

_SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(5)
_INFIX = {
    "add": ("+", _SUM),
    "sub": ("-", _SUM),
    "mul": ("*", _PRODUCT),
    "div": ("/", _PRODUCT),
    "matmul": ("@", _PRODUCT),
}
# A longer formula gets a name, which keeps each one within the parser's limits on nesting.
_LONGEST = 120
_LONGEST_REPEATED = 24
_MOST_JOINED = 100


class _Text(NamedTuple):
    text: str
    binding: int = _ATOM

    def within(self, least: int) -> str:
        return self.text if self.binding >= least else f"({self.text})"


def file_shape(block: Block) -> Shape:
    """The slopes of an adaptive matrix have three axes, and a file has at most two."""
    return (
        block.shape if len(block.shape) <= 2 else (block.size // block.shape[-1], block.shape[-1])
    )


class Speller:
    """Spells the nodes under `roots`. Large arrays, long or shared parts and `named` get names."""

    def __init__(
        self,
        roots: Sequence[Node],
        variables: Iterable[Block],
        randoms: Iterable[Block],
        named: Mapping[str, Node],
    ) -> None:
        order, wanted = in_order(roots), {each: name for name, each in named.items()}
        self.constants: dict[str, Any] = {}
        self.definitions: dict[str, str] = {}
        # A declared name would hide the function of that name.
        self._taken = {*RESERVED, "inf", "reshape", "concatenate", *(each.op for each in order)}
        self._counts: Counter[str] = Counter()
        self._arrays: dict[tuple[Shape, bytes], str] = {}
        self.names = {
            (kind, block.offset): self.new_name(block.name)
            for kind, blocks in (("variable", variables), ("random", randoms))
            for block in blocks
        }
        self._texts: dict[Node, _Text] = {}
        uses = Counter([*roots, *(arg for each in order for arg in each.args)])
        for each in order:
            # These are spelt where they are used, since broadcasting may shorten them there.
            if each.op not in ("constant", "take"):
                spelt = self._spell(each)
                longest = _LONGEST if uses[each] == 1 else _LONGEST_REPEATED
                is_named = each.args and (each in wanted or len(spelt.text) > longest)
                name = wanted.get(each, "term")
                self._texts[each] = self._define(spelt, name) if is_named else spelt

    def formula(self, node: Node) -> str:
        return self._of(node).text

    def sides(self, excess: Node) -> tuple[str, str]:
        """Two formulas whose difference is the node."""
        if excess.op != "sub":
            return self.formula(excess), "0"
        left, right = self._operands(excess)
        return left.text, right.text

    def new_name(self, wanted: str) -> str:
        stem = re.sub(r"\W+", "_", canonical(wanted)).strip("_")[:80]
        name = stem = stem if stem.isidentifier() else f"v{re.sub('[^A-Za-z0-9_]', '', stem)}"
        while name in self._taken:
            self._counts[stem] += 1
            name = f"{stem}{self._counts[stem] + 1}"
        self._taken.add(name)
        return name

    def _of(self, node: Node) -> _Text:
        if node.op == "constant":
            return self._array(node.data)
        return self._take(node.args[0], node.data) if node.op == "take" else self._texts[node]

    def _define(self, spelt: _Text, wanted: str = "term") -> _Text:
        name = self.new_name(wanted)
        self.definitions[name] = spelt.text
        return _Text(name)

    def _spell(self, node: Node) -> _Text:
        if not node.args:
            return _Text(self.names["variable" if node.has_decision else "random", node.data])
        if node.op == "concat":
            return self._concat(node)
        if node.op == "neg":
            return _Text(f"-{self._of(node.args[0]).within(_POWER)}", _SIGNED)
        if node.op == "pow":
            return _Text(f"{self._of(node.args[0]).within(_ATOM)}**{_number(node.data)}", _POWER)
        if node.op == "where":
            test = f" {node.data} ".join(self.sides(node.args[0]))
            return _Text(f"where({test}, {', '.join(map(self.formula, node.args[1:]))})")
        if len(node.args) == 1:
            is_partial = node.shape and node.shape != node.args[0].shape
            return _Text(f"{node.op}({self.formula(node.args[0])}{', axis=1' * bool(is_partial)})")
        left, right = map(self._of, node.args) if node.op == "matmul" else self._operands(node)
        if node.op not in _INFIX:
            return _Text(f"{node.op}({left.text}, {right.text})")
        sign, binding = _INFIX[node.op]
        return _Text(f"{left.within(binding)} {sign} {right.within(binding + 1)}", binding)

    def _operands(self, node: Node) -> list[_Text]:
        """Both sides, without the repetition that broadcasting restores."""
        cores = [_core(a.data) if a.op in ("constant", "take") else None for a in node.args]
        shapes = [node.shape if core is None else core.shape for core in cores]
        if np.broadcast_shapes(*shapes) != node.shape:
            cores[0] = None
        return [
            self._of(arg)
            if core is None
            else self._array(core)
            if arg.op == "constant"
            else self._take(arg.args[0], core)
            for arg, core in zip(node.args, cores, strict=True)
        ]

    def _array(self, values: Any) -> _Text:
        if not values.shape:
            return _Text(_number(values), _SIGNED if values < 0 else _ATOM)
        if values.size <= 6 and len(text := listed(values)) <= 2 * _LONGEST_REPEATED:
            return _Text(text)
        key = values.shape, values.astype(np.float64).tobytes()
        if key not in self._arrays:
            self._arrays[key] = self.new_name("c" if values.ndim == 1 else "A")
            self.constants[self._arrays[key]] = values
        return _Text(self._arrays[key])

    def _take(self, arg: Node, positions: Any) -> _Text:
        spelt, shape, flat = self._of(arg), arg.shape, positions.ravel()
        whole = np.arange(arg.size).reshape(shape)
        if np.array_equal(positions, whole):
            return spelt
        base = spelt.within(_ATOM)
        if np.array_equal(positions, whole.T):
            return _Text(f"{base}.T")
        if positions.shape and np.array_equal(flat, whole.ravel()):
            return _reshaped(spelt, shape, positions.shape)
        if not shape:
            base, shape = f"[{spelt.text}]", (1,)
        axes = np.unravel_index(positions, shape)
        if positions.ndim == 2 == len(shape):
            rows, columns = _slice(axes[0][:, 0], shape[0]), _slice(axes[1][0], shape[1])
            is_block = (axes[0] == axes[0][:, :1]).all() and (axes[1] == axes[1][:1]).all()
            if rows and columns and is_block:
                return _Text(f"{base}[{rows}, {columns}]")
        if not positions.shape:
            return _Text(f"{base}[{', '.join(map(str, axes))}]")
        lists = [axis.ravel() for axis in axes]
        fixed = next((at for at, a in enumerate(lists) if len(shape) == 2 and not np.ptp(a)), None)
        is_single = len(shape) == 1 or fixed is not None
        keys = [
            str(axis[0])
            if at == fixed
            else (is_single and _slice(axis, shape[at])) or self._array(axis).text
            for at, axis in enumerate(lists)
        ]
        return _reshaped(_Text(f"{base}[{', '.join(keys)}]"), flat.shape, positions.shape)

    def _concat(self, node: Node) -> _Text:
        if len(node.args) <= _MOST_JOINED and all(
            (len(node.args), *arg.shape) == node.shape for arg in node.args
        ):
            return _Text(f"[{', '.join(map(self.formula, node.args))}]")
        parts = [_reshaped(self._of(arg), arg.shape, (arg.size,)) for arg in node.args]
        while len(parts) > _MOST_JOINED:
            starts = range(0, len(parts), _MOST_JOINED)
            parts = [self._define(_joined(parts[at : at + _MOST_JOINED])) for at in starts]
        return _reshaped(_joined(parts), (node.size,), node.shape)


def listed(values: Any) -> str:
    """An array as nested lists, which formulas and TOML spell alike."""
    return f"[{', '.join(map(listed, values))}]" if np.ndim(values) else _number(values)


def _number(value: Any) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def _core(values: Any) -> Any:
    """The smallest array that broadcasts to this one."""
    for axis in range(values.ndim):
        if (values == (first := values.take([0], axis))).all():
            values = first
    while values.shape[:1] == (1,):
        values = values[0]
    return np.asarray(values)


def _slice(indices: Any, length: int) -> str:
    """The slice that picks these indices, or no text if there is none."""
    first, step = int(indices[0]), int(indices[1] - indices[0]) if len(indices) > 1 else 1
    if not step or (np.diff(indices) != step).any():
        return ""
    stop = int(indices[-1]) + (1 if step > 0 else -1)
    ends = f"{first if first or step < 0 else ''}:{stop if 0 <= stop < length else ''}"
    return ends if step == 1 else f"{ends}:{step}"


def _joined(parts: list[_Text]) -> _Text:
    return _Text(f"concatenate([{', '.join(part.text for part in parts)}])")


def _reshaped(spelt: _Text, shape: Shape, wanted: Shape) -> _Text:
    if shape == wanted:
        return spelt
    if not shape and len(wanted) == 1:
        return _Text(f"[{spelt.text}]")
    return _Text(f"reshape({spelt.text}, {list(wanted)})")
