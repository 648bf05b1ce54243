"""What operations work with."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from outlast.engine.analysis import Analysis
from outlast.engine.experiment.data import Dataset
from outlast.service.recent import Recent
from outlast.service.settings import Settings
from outlast.service.store.database import Database


@dataclass
class Service:
    settings: Settings
    database: Database
    wake: Callable[[], None] = lambda: None
    """Tells the workers that there is work. It returns at once, and never fails."""
    datasets: Recent[Dataset] = field(default_factory=lambda: Recent(2))
    analyses: Recent[Analysis[Any]] = field(default_factory=lambda: Recent(4))

    @staticmethod
    def of(settings: Settings) -> "Service":
        return Service(settings, Database.of(settings))
