"""How long work reports its progress, and is stopped."""

from collections.abc import Callable

Pulse = Callable[[int], None]
"""Told, several times a second, how many units of the present shard are done. It raises to stop."""


def no_pulse(done: int) -> None:
    """For work that nobody watches."""
