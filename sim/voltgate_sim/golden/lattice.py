"""Model of the lattice wave digital filter, in integers of unlimited width."""

import numpy as np
from numpy.typing import NDArray

from voltgate_design.lattice import Adaptor, LatticePlan


def lattice_outputs(plan: LatticePlan, samples: NDArray[np.int64]) -> NDArray[np.int64]:
    """The output for each of `samples`, in which the channels take turns."""
    outputs = np.zeros(len(samples), dtype=np.int64)
    sign, shift = -1 if plan.highpass else 1, plan.guard_bits + 1
    for channel in range(plan.channels):
        incident = [x << plan.guard_bits for x in samples[channel :: plan.channels].tolist()]
        branches = []
        for branch in plan.branches:
            wave = incident
            for outer, *inside in branch:
                wave = (
                    _second_order(outer, inside[0], wave) if inside else _first_order(outer, wave)
                )
            branches.append(wave)
        outputs[channel :: plan.channels] = [
            (second + sign * first + (1 << plan.guard_bits)) >> shift
            for first, second in zip(*branches, strict=True)
        ]
    return outputs


def _first_order(adaptor: Adaptor, wave: list[int]) -> list[int]:
    gamma, shift, half = _constants(adaptor)
    stored, reflected = 0, []
    for incident in wave:
        product = (gamma * (stored - incident) + half) >> shift
        reflected.append(stored + product)
        stored = incident + product
    return reflected


def _second_order(outer: Adaptor, inner: Adaptor, wave: list[int]) -> list[int]:
    gamma, shift, half = _constants(outer)
    inner_gamma, inner_shift, inner_half = _constants(inner)
    returned, stored, reflected = 0, 0, []
    for incident in wave:
        product = (gamma * (returned - incident) + half) >> shift
        reflected.append(returned + product)
        passed = incident + product
        product = (inner_gamma * (stored - passed) + inner_half) >> inner_shift
        returned, stored = stored + product, passed + product
    return reflected


def _constants(adaptor: Adaptor) -> tuple[int, int, int]:
    return adaptor.numerator, adaptor.fraction_bits, 1 << (adaptor.fraction_bits - 1)
