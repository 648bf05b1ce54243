"""The likelihood of a normal process read with error, in time linear in the readings."""

import math

import numpy as np

from outlast.engine.numerics.arrays import Floats, Integers
from outlast.engine.numerics.kernel import kernel


@kernel
def filter_errors(
    increments: Floats,
    group: Integers,
    starts: Integers,
    start_error: Floats,
    mean: Floats,
    variance: Floats,
    noise: Floats,
    value: Floats,
    score: Floats,
    information: Floats,
    innovations: Floats,
) -> None:
    """Kalman's filter, whose state is the last reading's error: its mean `a` and its variance `r`.

    Each increment is then normal, with innovation `e` and variance `s`. Those four, each group's
    `mean` and `variance`, and the errors' variance `noise` hold a value and then its slopes in theta.
    For each sample `b` it adds to `value`, `score` and `information`. `innovations` are the last one's.
    """
    size = noise.shape[1]
    a, r, e, s = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for b in range(len(increments)):
        for specimen in range(len(start_error)):
            for i in range(size):
                a[i] = 0.0
                r[i] = start_error[specimen] * noise[b, i]
            for step in range(starts[specimen], starts[specimen + 1]):
                g = group[step]
                for i in range(size):
                    e[i] = a[i] - mean[b, g, i]
                    s[i] = variance[b, g, i] + r[i] + noise[b, i]
                e[0] += increments[b, step]
                precision = 1 / s[0]
                pull, gain = e[0] * precision, noise[b, 0] * precision
                value[b] -= 0.5 * (math.log(2 * math.pi * s[0]) + e[0] * pull)
                innovations[step] = e[0] * math.sqrt(precision)
                a[0], r[0] = gain * e[0], gain * (variance[b, g, 0] + r[0])
                for i in range(1, size):
                    score[b, i - 1] += 0.5 * s[i] * (pull * pull - precision) - pull * e[i]
                    by_mean, by_variance = e[i] * precision, 0.5 * s[i] * precision * precision
                    for j in range(1, i + 1):
                        information[b, i - 1, j - 1] += by_mean * e[j] + by_variance * s[j]
                    gain_slope = (noise[b, i] - gain * s[i]) * precision
                    a[i] = gain_slope * e[0] + gain * e[i]
                    r[i] = noise[b, i] * (1 - gain) - noise[b, 0] * gain_slope
        for i in range(size - 1):
            for j in range(i):
                information[b, j, i] = information[b, i, j]
