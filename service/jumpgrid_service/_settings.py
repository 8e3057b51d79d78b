"""Settings, read from environment variables named JUMPGRID_*."""

import os
import re
from typing import Annotated, Literal

from joblib import cpu_count
from pydantic import BeforeValidator, Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from jumpgrid_service._wire.limits import DEFAULT_BODY_MB, MEGABYTE

PREFIX = "JUMPGRID_"
_DEFAULT_PORT = 8000
# Kubernetes gives every container such variables for each Service whose name starts with jumpgrid.
_SERVICE_LINK = re.compile(r"_(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT(_\d+_(TCP|UDP|SCTP)\w*)?)$")


def _own_port(value: object) -> object:
    """A Service named jumpgrid sets JUMPGRID_PORT to its own address, which is no setting of ours."""
    return _DEFAULT_PORT if isinstance(value, str) and value.startswith(("tcp://", "udp://", "sctp://")) else value


class Settings(BaseSettings):
    """docs/operations.md describes each."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, frozen=True, hide_input_in_errors=True)

    host: str = Field(default="127.0.0.1", min_length=1)
    port: Annotated[int, BeforeValidator(_own_port)] = Field(default=_DEFAULT_PORT, ge=0, le=65_535)
    workers: int = Field(default_factory=cpu_count, ge=1, le=1_024)
    queue_size: int = Field(default=512, ge=0)
    cache_mb: int = Field(default=512, ge=0)
    max_body_mb: int = Field(default=DEFAULT_BODY_MB, ge=1)
    upload_timeout: float = Field(default=60, gt=0, allow_inf_nan=False)
    deadline: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    token: SecretStr | None = None
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"
    dask_scheduler: str | None = None
    dask_timeout: float = Field(default=3, gt=0, allow_inf_nan=False)

    @field_validator("token")
    @classmethod
    def _usable_token(cls, token: SecretStr | None) -> SecretStr | None:
        if token is None:
            return None
        # A secret read from a file ends in a newline; one that failed to load must not leave the service open.
        text = token.get_secret_value().strip()
        if not (text and text.isascii() and text.isprintable()):
            raise ValueError("must be printable ASCII and not empty; unset it to serve without a token")
        return SecretStr(text)

    @property
    def max_body_bytes(self) -> int:
        return self.max_body_mb * MEGABYTE

    @property
    def cache_bytes(self) -> int:
        return self.cache_mb * MEGABYTE


def unknown_variables() -> list[str]:
    """Variables that look like settings and are not: most likely typos."""
    known = {PREFIX + name.upper() for name in (*Settings.model_fields, "kernel_cache")}
    ours = (name for name in os.environ if name.upper().startswith(PREFIX) and not _SERVICE_LINK.search(name))
    return sorted(name for name in ours if name.upper() not in known)
