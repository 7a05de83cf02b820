"""The keys under `data`, which depend on the source."""

from typing import Annotated

from pydantic import Field

from dyngmm.settings.cgm import CgmData
from dyngmm.settings.simulation import SimulationData
from dyngmm.settings.table import TableData
from dyngmm.settings.trial import JaebData, TrialData

DataSettings = Annotated[
    TrialData | SimulationData | CgmData | JaebData | TableData, Field(discriminator="name")
]
