"""The draws under one set of priors, and the figures that they give."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from outlast.engine.inference.intervals import order_statistics, tail_levels
from outlast.engine.inference.life import Target
from outlast.engine.numerics.arrays import Floats, blocks, finite
from outlast.engine.paths.life.distribution import PathLives
from outlast.engine.paths.model.structure import Structure
from outlast.engine.schemas.results import Parameter, Table

_CHUNK = 1000


@dataclass(frozen=True, eq=False)
class Draws:
    """`chains` is chains × draws × theta."""

    structure: Structure
    lives: PathLives
    chains: Floats

    @property
    def thetas(self) -> Floats:
        chains, draws, size = self.chains.shape
        return self.chains.reshape(chains * draws, size)

    @cached_property
    def parameters(self) -> dict[str, Floats]:
        """Every reported parameter, as chains × draws."""
        columns = self.structure.parameters(self.thetas).T
        return dict(zip(self.structure.kinds, columns.reshape(-1, *self.chains.shape[:2]), strict=True))

    @cached_property
    def varying(self) -> dict[str, Floats]:
        """Without what is pinned, or undefined: the correlation of an effect that does not vary."""
        return {
            name: values
            for name, values in self.parameters.items()
            if not self.structure.is_fixed(name) and np.isfinite(values).all()
        }

    def figures(self, target: Target) -> Floats:
        """Draws × the target's figures."""
        chunks = blocks(len(self.thetas), _CHUNK)
        return np.vstack([self.lives.figures(target, self.thetas[rows])[0] for rows in chunks])

    def parameter_table(self, confidence: float) -> dict[str, Parameter]:
        table = {}
        for name, values in self.parameters.items():
            if name not in self.varying:
                table[name] = Parameter(estimate=finite(values[0, 0]), fixed=self.structure.is_fixed(name))
                continue
            lower, upper, _ = order_statistics(values.reshape(-1, 1), tail_levels(confidence))[:, 0]
            table[name] = Parameter(
                estimate=finite(values.mean()),
                std_error=finite(values.std(ddof=1)),
                lower=finite(lower),
                upper=finite(upper),
            )
        return table

    def table(self) -> Table:
        """Constants are left out, since diagnostics cannot be computed of them."""
        values = np.stack(list(self.varying.values()), axis=2).tolist()
        return Table(
            ["chain", "draw", *self.varying],
            [[chain, draw, *row] for chain, rows in enumerate(values) for draw, row in enumerate(rows)],
        )
