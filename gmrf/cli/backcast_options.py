"""The options of `gmrf backcast`, and which of them go together."""

from dataclasses import dataclass
from pathlib import Path

from gmrf.cli.shared_options import refuse_broken
from gmrf.cli.store import Store
from gmrf.io.dialect import Dialect
from gmrf.io.monitoring import Layout


@dataclass(frozen=True, kw_only=True)
class BackcastOptions(Layout):
    source: str | None
    output: Path
    stations: str | None
    at: str | None
    coords: tuple[str, str] | None
    lonlat: bool
    method: str
    transform: str | None
    harmonics: int
    weekdays: bool
    whiten: bool
    gaps: str
    reorder: bool
    calibrate: bool
    hide: str | None
    level: float
    draws: int
    seed: int
    plot: Path | None
    store: Store
    dialect: Dialect
    overwrite: bool
    as_json: bool

    def __post_init__(self) -> None:
        load = self.store.load
        rules = [
            (not (load or self.stations), "give each station's id and place with --stations FILE"),
            (
                load and (self.source or self.stations),
                f"{load} holds its readings and stations; leave out READINGS and --stations, or "
                "fit anew without --load",
            ),
        ]
        refuse_broken(rules)
