"""What one running application keeps between requests."""

import asyncio
from functools import partial

from starlette.requests import Request

from outlast.service.context import Service
from outlast.service.jobs.broker import Broker
from outlast.service.jobs.operations import read_jobs
from outlast.service.keys.operations import recognise
from outlast.service.monitoring.metrics import Metrics
from outlast.service.web.batching import Batcher


class State:
    def __init__(self, service: Service, broker: Broker | None) -> None:
        self.service = service
        self.broker = broker
        self.keys = Batcher(partial(recognise, service.database))
        self.jobs = Batcher(partial(read_jobs, service))
        self.metrics = Metrics(service, broker)
        self.large_upload = asyncio.Lock()
        """Large uploads are read one at a time, so that their memory does not add up."""
        self.is_stopping = False

    def close(self) -> None:
        self.keys.close()
        self.jobs.close()


def state_of(request: Request) -> State:
    state: State = request.app.state.outlast
    return state
