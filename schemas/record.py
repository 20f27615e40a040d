"""How an estimate has done on a source's own recent past."""

from pydantic import BaseModel, Field


class TrackRecord(BaseModel):
    """Estimates made again as of earlier dates and set against what has been reported since."""

    dates: int = Field(description="The earlier dates that were scored.")
    estimates: int = Field(description="The estimates that were scored.")
    coverage: float = Field(description="The share of them whose 95% interval held the count.")
    error: float = Field(description="The medians' absolute errors, as a share of the counts.")
    uncorrected_error: float = Field(description="The same for the counts as they were reported then.")
    poor: bool = Field(description="Whether the intervals missed too often, or the correction did not help.")
