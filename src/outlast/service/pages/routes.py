"""The routers of the pages, for the application."""

from outlast.service.pages import analyses, experiments, schedules, sign_in, uploads

# `/experiments/new` must be tried before `/experiments/{experiment_id}`.
ROUTERS = [
    sign_in.open_router,
    sign_in.router,
    uploads.router,
    experiments.router,
    schedules.router,
    analyses.router,
]
