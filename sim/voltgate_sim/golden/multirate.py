"""Model of the multirate filters, in integers of unlimited width."""

import numpy as np

from voltgate_design.frames import COEFFICIENT_BITS, FramePlan

from .cordic import Integers


def multirate_outputs(plan: FramePlan, samples: Integers) -> Integers:
    """A row of results for each whole frame of `samples`."""
    frames, count = len(samples) // plan.inputs, len(plan.nodes)
    # One list holds every node of every frame, after enough zeros for the oldest tap.
    past = 4 * plan.half + max(tap.delay for taps in plan.nodes for tap in taps)
    values = [0] * (count * (past + frames))
    sums = []
    for node, taps in list(enumerate(plan.nodes))[plan.inputs :]:
        offsets = [(tap.coefficient, tap.node - tap.delay * count) for tap in taps]
        sums.append((node, offsets, taps[0] if taps and taps[0].sweep else None))
    half, given = 1 << (COEFFICIENT_BITS - 1), (samples.astype(object) << plan.guard_bits).tolist()
    for frame in range(frames):
        base = count * (past + frame)
        values[base : base + plan.inputs] = given[frame * plan.inputs : (frame + 1) * plan.inputs]
        for node, offsets, reversal in sums:
            start, total = base, half
            if reversal:
                place = (frame + (reversal.sweep - 1) * plan.half) % (2 * plan.half)
                if reversal.gated and place >= plan.half:
                    continue
                start -= 2 * place * count
            for coefficient, offset in offsets:
                total += coefficient * values[start + offset]
            values[base + node] = total >> COEFFICIENT_BITS
    columns = [values[count * past + node :: count] for node in range(count - plan.outputs, count)]
    results = np.array(columns, dtype=np.int64).T
    return (results + (1 << plan.guard_bits >> 1)) >> plan.guard_bits
