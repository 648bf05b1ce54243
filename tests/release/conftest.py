from tests.service.conftest import app

__all__ = ["app"]
