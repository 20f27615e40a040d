"""The options of publishing, the quality gate, backfills, evaluation and schedules."""

import re
from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from ..errors import InputError

CRON_ADVICE = "write minute, hour, day, month and weekday, such as '0 6 * * 1' for Mondays"


class PublishSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    out: Path = Field(Path("releases"), description="The folder of releases, for one source and case definition.")
    as_of: date | None = Field(None, description="The last day whose reports count. By default the newest report's.")
    fatality: bool = Field(True, description="Estimate fatality risk, where the source has outcomes.")
    save_draws: bool = Field(False, description="Publish the joint draws too, which can be large.")
    simulated: bool = Field(False, description="Label the release as made from simulated data.")
    dask: str | None = Field(
        None,
        description="Fit on Dask: 'local' for a cluster on this machine, or a scheduler's address (tcp://HOST:PORT).",
    )
    webhook: str | None = Field(
        None, description="A URL that is sent a JSON message when a run fails. By default NOWFLOW_WEBHOOK's value."
    )
    announce: bool = Field(False, description="Also send the webhook each new release, with its new alerts.")

    @field_validator("dask")
    @classmethod
    def _names_a_cluster(cls, text: str | None) -> str | None:
        if text not in (None, "local") and not str(text).rpartition(":")[2].isdigit():
            raise ValueError("write 'local', or a scheduler's address such as tcp://HOST:8786")
        return text

    @field_validator("webhook")
    @classmethod
    def _is_a_url(cls, text: str | None) -> str | None:
        if text is not None and not text.startswith(("http://", "https://")):
            raise ValueError("write a URL that starts with http:// or https://")
        return text


class BackfillSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=True)

    from_: date | None = Field(None, alias="from", description="Backfill the weeks that end on or after this day.")
    to: date | None = Field(None, description="Backfill the weeks that end on or before this day.")
    force: bool = Field(False, description="Backfill finished weeks again, and replace live releases.")

    def backfill_range(self) -> tuple[date, date]:
        if self.from_ is None or self.to is None:
            raise InputError("A backfill needs its first and last day. Give --from and --to, as YYYY-MM-DD.")
        if self.from_ > self.to:
            raise InputError(f"--from {self.from_} is after --to {self.to}. Swap them.")
        return self.from_, self.to


class EvaluationSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    min_coverage: float = Field(
        0.8, ge=0, le=1, description="Warn when recent 95% intervals held less than this share of the final counts."
    )


class SiteSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    name: str | None = Field(
        None, description="Names the runs, and the series' folder in the site. By default from the settings file."
    )
    site: Path | None = Field(
        None, description="A folder of static pages that each release brings up to date. Several series may share one."
    )
    site_url: str | None = Field(None, description="Where readers find the site, for the links in messages.")

    @field_validator("site_url")
    @classmethod
    def _is_an_address(cls, text: str | None) -> str | None:
        if text is not None and not re.fullmatch(r"https?://[^\s<>()?#@]+", text):
            raise ValueError("write a URL that starts with http:// or https://, with no space, password or query")
        return text and text.removesuffix("/index.html").rstrip("/")


class ServeSettings(SiteSettings):
    schedule: str = Field("0 6 * * 1", description="When the weekly run starts, in cron's notation.")
    evaluation_schedule: str = Field("0 12 * * 1", description="When past releases are scored; 'none' for never.")
    timezone: str | None = Field(
        None, description="The schedules' time zone, such as America/Sao_Paulo. By default this machine's."
    )
    wait_hours: float = Field(
        72, ge=0, le=720, description="How long a scheduled run waits for a source that is not updated or not reached."
    )
    retry_minutes: float = Field(60, gt=0, le=10_080, description="How often a waiting run looks at the source again.")
    catch_up: int = Field(26, ge=0, description="How many weeks back a scheduled run fills in missed releases.")
    host: str = Field("127.0.0.1", description="The address of the server and UI. Beyond loopback it needs a password.")
    port: int = Field(4200, ge=1, le=65535, description="The port of the server and UI. The site takes the next.")

    @field_validator("schedule", "evaluation_schedule")
    @classmethod
    def _has_the_shape_of_cron(cls, text: str, field: ValidationInfo) -> str:
        """What it means is for Prefect to say, when the schedule is served."""
        never = (field.field_name, text) == ("evaluation_schedule", "none")
        if not (never or text.startswith("@") or len(text.split()) >= 5):
            raise ValueError(CRON_ADVICE)
        return text

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, text: str | None) -> str | None:
        try:
            return text and ZoneInfo(text).key
        except (KeyError, ValueError, OSError):
            raise ValueError("write an IANA time zone, such as America/Sao_Paulo") from None
