"""The list of contents of a bundle."""

import pydantic

from .digests import Digest
from .recipe import Checksum, OwnInput

BUNDLE_FORMAT = 1
MANIFEST = "bundle.json"
RUN_FILE = "run.toml"
FIT = "flow model fit"  # its name among a result's checksums


class Manifest(pydantic.BaseModel):
    bundle_format: int = BUNDLE_FORMAT
    software: dict[str, str]
    run_file_sha256: Checksum
    inputs: dict[str, OwnInput]
    fits: dict[str, Checksum] = {}
    public_data: dict[str, Checksum]
    fit_sha256: str | None = None  # of the values of the flow model's fit
    result_sha256: Checksum | None = None  # of the file, if there was one
    variables: dict[str, Digest] = pydantic.Field(min_length=1)
