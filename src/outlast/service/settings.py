"""Every setting. Each is read from the variable `OUTLAST_<NAME>`."""

from pathlib import Path
from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from outlast.engine.analysis import Limits

MEGABYTE = 1024 * 1024
PREFIX = "OUTLAST_"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    data_dir: Path = Path("outlast-data")
    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None
    broker_queue: str = "outlast"
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: int | None = Field(None, ge=0)
    trusted_proxies: str = "127.0.0.1"
    lease_seconds: float = Field(30, ge=1, le=86_400)
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    max_upload_mb: PositiveFloat = 64
    max_request_mb: PositiveFloat = 4
    max_readings: PositiveInt = Limits.readings
    max_specimens: PositiveInt = Limits.specimens
    max_stresses: PositiveInt = 8
    max_schedules: PositiveInt = 1000
    max_schedule_steps: PositiveInt = 1_000_000
    max_replicates: PositiveInt = Limits.replicates
    max_study_fits: PositiveInt = Limits.fits_per_study
    max_queued_jobs: PositiveInt = 1000
    max_job_seconds: float = Field(86_400, gt=0, le=1e9)

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _in_any_case(cls, given: str) -> str:
        return given.lower()

    @field_validator("broker_url")
    @classmethod
    def _is_redis(cls, url: SecretStr | None) -> SecretStr | None:
        if url and not url.get_secret_value().startswith(("redis://", "rediss://", "redis+socket://")):
            raise ValueError("give a redis:// or rediss:// URL")
        return url

    @property
    def limits(self) -> Limits:
        return Limits(
            replicates=self.max_replicates,
            fits_per_study=self.max_study_fits,
            specimens=self.max_specimens,
            readings=self.max_readings,
        )

    def as_environment(self) -> dict[str, str]:
        """The variables that give a child process these very settings."""
        return {
            PREFIX + name.upper(): value.get_secret_value() if isinstance(value, SecretStr) else str(value)
            for name, value in self
            if value is not None
        }
