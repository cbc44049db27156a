"""Inverting a survival function that has no closed inverse."""

from collections.abc import Callable

import numpy as np

from bayesact.numerics.arrays import Array


def invert_log_survival(
    log_survival: Callable[[Array], Array], log_density: Callable[[Array], Array], target: Array, start: Array
) -> Array:
    """The positive x at which `log_survival` equals `target`.

    Newton's method on log(−log S) against log x, which is close to a line for most families. A step that
    leaves the bracket, or is slow to shrink, gives way to bisection.
    """
    u = np.log(np.broadcast_arrays(start, target)[0])
    low, high = np.full(u.shape, -700.0), np.full(u.shape, 700.0)
    goal = np.log(-target)
    last_step = high - low
    done = np.broadcast_to(~np.isfinite(goal), u.shape)
    for _ in range(200):
        x = np.exp(u)
        log_s = log_survival(x)
        miss = np.log(-log_s) - goal
        low, high = np.where(miss < 0, u, low), np.where(miss < 0, high, u)
        step = miss * -log_s / np.exp(log_density(x) - log_s + u)
        usable = (u - step >= low) & (u - step <= high) & (np.abs(step) <= 0.9 * last_step)
        step = np.where(usable, step, u - (low + high) / 2)
        u, last_step = np.where(done, u, u - step), np.abs(step)
        done = done | (last_step < 1e-11)
        if done.all():
            break
    return np.where(target == 0, 0.0, np.where(target == -np.inf, np.inf, np.exp(u)))
