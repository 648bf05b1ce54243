"""The HTTP application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache

from fastapi import FastAPI
from fastapi.routing import iter_route_contexts

from outlast.service.analyses import routes as analyses
from outlast.service.context import Service
from outlast.service.data import routes as data
from outlast.service.experiments import routes as experiments
from outlast.service.jobs import routes as jobs
from outlast.service.jobs.broker import Broker
from outlast.service.monitoring import routes as monitoring
from outlast.service.pages import routes as pages
from outlast.service.reports import routes as reports
from outlast.service.schedules import routes as schedules
from outlast.service.standards import routes as standards
from outlast.service.web import errors, openapi
from outlast.service.web.middleware import Envelope
from outlast.service.web.state import State

# Routes are tried in order, and polling is most of the traffic.
ROUTERS = [
    jobs.router,
    experiments.router,
    data.router,
    schedules.router,
    analyses.router,
    reports.router,
    standards.router,
    monitoring.open_router,
    monitoring.router,
    openapi.router,
    *pages.ROUTERS,
]


def create_app(service: Service, broker: Broker | None = None) -> FastAPI:
    """The routes alone. `server.serve` adds the migration, the workers and the sweeper."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        app.state.outlast.close()

    app = FastAPI(
        docs_url=None, redoc_url=None, lifespan=lifespan, generate_unique_id_function=lambda route: route.name
    )
    app.state.outlast = State(service, broker)
    for router in ROUTERS:
        app.include_router(router)
    for error in errors.EXPECTED:
        app.add_exception_handler(error, errors.handle)
    app.add_middleware(Envelope)
    app.openapi = cache(lambda: openapi.describe(app))  # type: ignore[method-assign]
    # FastAPI prepares a router's routes when they are first asked for. No request should wait for that.
    list(iter_route_contexts(app.routes))
    return app
