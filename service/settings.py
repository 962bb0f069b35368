"""The service's settings. Each is a flag of `bank-ews serve` and a `BANK_EWS_*` variable."""

from functools import cached_property, partial
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, SecretStr, ValidationError, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from model_store.errors import ConfigError
from model_store.options import Option
from model_store.stress.scenario import RATES_HELP, SHEET_HELP, UNIT_HELP

MIB = 1 << 20
LogLevel = Literal["info", "warning", "error"]
Count = Annotated[int, Field(ge=1)]

_service = partial(Option, group="Service")
_stress = partial(Option, group="Stress test")
_record = partial(Option, group="Record")
_access = partial(Option, group="Access")
_limit = partial(Option, group="Limits, for each worker")


class Settings(BaseSettings):
    """What `bank-ews serve` is told. Limits hold for each worker process."""

    model_config = SettingsConfigDict(
        env_prefix="BANK_EWS_", env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    store: Annotated[str, _service("The store: a folder or an fsspec URL."), Field(min_length=1)]
    name: Annotated[str, _service("The model for requests that name none.")] = "default"
    host: Annotated[str, _service("Address to listen on.")] = "127.0.0.1"
    port: Annotated[int, _service("Port; 0 takes a free one."), Field(ge=0, le=65535)] = 8000
    workers: Annotated[int, _service("Worker processes."), Field(ge=1, le=256)] = 1
    reload_seconds: Annotated[
        float, _service("How often to read aliases and keys."), Field(gt=0, le=86_400)
    ] = 2.0
    shutdown_seconds: Annotated[Count, _service("Time to finish work after SIGTERM.")] = 60
    drift_seconds: Annotated[float, _service("Window of the drift metrics."), Field(ge=1)] = (
        86_400.0
    )
    log_level: Annotated[
        LogLevel, _service("info, warning (only requests that get a 5xx) or error.", "LEVEL")
    ] = "info"
    rates: Annotated[Path | None, _stress(RATES_HELP)] = None
    rates_unit: Annotated[Literal["percent", "fraction"] | None, _stress(UNIT_HELP)] = None
    rates_sheet: Annotated[str | None, _stress(SHEET_HELP)] = None
    record: Annotated[
        str | None, _record("Keep what is scored here: a folder or an fsspec URL.")
    ] = None
    record_on_failure: Annotated[
        Literal["refuse", "continue"],
        _record("While the record cannot be written, refuse requests or go on scoring."),
    ] = "refuse"
    record_buffer_bytes: Annotated[Count, _record("Unwritten bytes that a worker holds.")] = (
        128 * MIB
    )
    record_shutdown_seconds: Annotated[
        float, _record("Time for the last write, after --shutdown-seconds."), Field(gt=0, le=86_400)
    ] = 10.0

    api_keys: SecretStr | None = None  # no flag: other users can read a command line
    api_keys_file: Annotated[
        Path | None, _access("API keys, one a line; or set BANK_EWS_API_KEYS.")
    ] = None
    proxy_authenticates: Annotated[bool, _access("Listen beyond loopback with no keys.")] = False
    public_metrics: Annotated[bool, _access("Serve /metrics with no key.")] = False
    tls_cert: Annotated[Path | None, _access("PEM certificate chain.")] = None
    tls_key: Annotated[Path | None, _access("PEM private key.")] = None
    tls_client_ca: Annotated[
        Path | None, _access("Require client certificates from this authority.")
    ] = None

    max_body_bytes: Annotated[Count, _limit("Bytes in a body, also once unpacked.")] = 256 * MIB
    max_reply_bytes: Annotated[Count, _limit("Bytes in a reply.")] = 256 * MIB
    max_rows: Annotated[Count, _limit("Rows in a request.")] = 200_000
    max_explained_rows: Annotated[Count, _limit("Rows in a request with explain or reasons.")] = (
        20_000
    )
    max_depth: Annotated[int, _limit("Nesting of JSON."), Field(ge=5, le=256)] = 16
    max_inflight_bytes: Annotated[Count, _limit("Bytes of all batches in flight.")] = 512 * MIB
    max_inflight_batches: Annotated[Count, _limit("Batches in flight.")] = 64
    transfer_seconds: Annotated[
        float, _limit("Time to send headers, to send a body, or to take a reply."), Field(gt=0)
    ] = 120.0

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        guarded = self.api_keys or self.api_keys_file or self.tls_client_ca
        if not (guarded or self.proxy_authenticates or is_loopback(self.host)):
            raise ValueError(
                f"refusing to listen on {self.host!r} without API keys: set BANK_EWS_API_KEYS or "
                "--api-keys-file, or pass --proxy-authenticates if a proxy checks every caller"
            )
        if (self.tls_key or self.tls_client_ca) and not self.tls_cert:
            raise ValueError("--tls-key and --tls-client-ca need --tls-cert")
        if self.rates:  # a fault is reported now, and not at the first request
            from model_store.stress.curve import read_curve

            read_curve(self.rates, self.rates_unit, sheet=self.rates_sheet)
        return self

    @cached_property
    def local_only(self) -> bool:
        """Whether the service listens on loopback, with no sign of callers from elsewhere."""
        return is_loopback(self.host) and not (self.proxy_authenticates or self.tls_client_ca)


def is_loopback(host: str) -> bool:
    """Whether `host` is a loopback address or localhost. No name is looked up."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def read_settings(**flags: Any) -> Settings:
    """Settings from the flags that were given (not None), then from the environment."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        # Pydantic's own text repeats the input, which holds the keys.
        faults = []
        for fault in error.errors():
            message = fault["msg"].removeprefix("Value error, ")
            for name in map(str, fault["loc"][:1]):
                message = f"--{name.replace('_', '-')} (BANK_EWS_{name.upper()}): {message}"
            faults.append(message)
        raise ConfigError("; ".join(faults)) from None
