"""Model of the multirate filters, in integers of unlimited width."""

from collections import defaultdict

import numpy as np

from voltgate_design.frames import COEFFICIENT_BITS, FramePlan, FrameTap

from .cordic import Integers

_ONE = 1 << COEFFICIENT_BITS


def multirate_outputs(plan: FramePlan, samples: Integers) -> Integers:
    """A row of results for each whole frame of `samples`."""
    frames = len(samples) // plan.inputs
    # Each node has its value in every frame, after enough zeros for the oldest tap.
    past = 4 * plan.half + max(tap.delay for taps in plan.nodes for tap in taps)
    nodes = [[0] * (past + frames) for _ in plan.nodes]
    given = (samples[: frames * plan.inputs].astype(object) << plan.guard_bits).tolist()
    for node in range(plan.inputs):
        nodes[node][past:] = given[node :: plan.inputs]
    # As a global of the loop, `nodes` would stay in a reference cycle after the return.
    exec(_loop(plan, past, frames), {}, {"nodes": nodes})
    results = np.array([values[past:] for values in nodes[-plan.outputs :]], dtype=np.int64).T
    return (results + (1 << plan.guard_bits >> 1)) >> plan.guard_bits


def _loop(plan: FramePlan, past: int, frames: int) -> str:
    """Python that fills `nodes`. Sums that are written out take half the time of a loop over taps."""
    names = ", ".join(f"node{node:d}" for node in range(len(plan.nodes)))
    lines = [f"def run({names}):", f"  for now in range({past:d}, {past + frames:d}):"]
    for node, taps in list(enumerate(plan.nodes))[plan.inputs :]:
        when, gate = "now", ""
        if taps and taps[0].sweep:
            start = past - (taps[0].sweep - 1) * plan.half
            lines.append(f"    place = (now - {start:d}) % {2 * plan.half:d}")
            when = "now - 2 * place"
            gate = f"if place < {plan.half:d}: " if taps[0].gated else ""
        lines.append(f"    {gate}node{node:d}[now] = {_rounded_sum(taps, when)}")
    return "\n".join([*lines, "run(*nodes)"])


def _rounded_sum(taps: tuple[FrameTap, ...], when: str) -> str:
    """Taps of one size share a product, and those of size one need none."""
    by_size: dict[int, list[str]] = defaultdict(list)
    for tap in taps:
        value = f"node{tap.node:d}[{when}{f' - {tap.delay:d}' if tap.delay else ''}]"
        by_size[abs(tap.coefficient)].append(f"-{value}" if tap.coefficient < 0 else value)
    terms = by_size.pop(_ONE, [])
    if by_size:
        products = [f"{size:d} * ({_total(values)})" for size, values in by_size.items()]
        terms.append(f"(({_total(products)} + {_ONE // 2}) >> {COEFFICIENT_BITS})")
    return _total(terms)


def _total(terms: list[str]) -> str:
    # A long chain of additions would pass the depth that Python can compile.
    if len(terms) > 16:
        return f"sum(({', '.join(terms)}))"
    return " + ".join(terms).replace("+ -", "- ") or "0"
