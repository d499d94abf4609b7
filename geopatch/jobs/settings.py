"""The options of a job beyond those of the model and the engine."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from geopatch.engines.options import EngineOptions
from geopatch.errors import InputError
from geopatch.jobs.contour_options import ContourOptions
from geopatch.jobs.several_options import SeveralOptions
from geopatch.options import SURVEY, ModelOptions, Options, flag_of, option


@dataclass(frozen=True)
class ReadOptions(Options):
    """How the points are read."""

    heading = "Reading"
    layer: Any = option(
        object, "The layer or sheet, where there are several.", metavar="NAME", in_qgis=False
    )
    coords: Any = option(
        object,
        "The coordinate columns. By default they are found by their usual names.",
        metavar="X,Y[,MORE]",
        label="Coords (coordinate fields, as x,y,depth)",
    )
    crs: Any = option(
        object,
        "The CRS of the points, such as EPSG:32633.",
        takes="crs",
        label="CRS of the points, if the layer's is absent or wrong",
    )
    missing: tuple[Any, ...] = option(
        object,
        "A value that means 'not measured', such as -9999.",
        metavar="V",
        repeatable=True,
        label="Missing values (as -9999; -999)",
    )
    decimal: str | None = option(
        str,
        "The decimal mark, where the file leaves it open.",
        choices=("point", "comma"),
        label="Decimal mark of numbers stored as text",
    )
    units: Any = option(
        object,
        "The value's unit, for files, legends and the report. By default it is the input's.",
        metavar="TEXT",
        label="Units of the value (as mg/kg)",
    )
    raster_crs: Any = option(
        object,
        "The CRS of input rasters that state none. By default that of the points.",
        takes="crs",
        label="Raster CRS, for rasters that state none",
    )

    @property
    def axes(self) -> tuple[str, ...]:
        """The names given as `coords`."""
        if self.coords is None:
            return ()
        names = self.coords.split(",") if isinstance(self.coords, str) else self.coords
        return tuple(str(name).strip() for name in names)


@dataclass(frozen=True)
class SurveyOptions(Options):
    """What is known of the values, besides the numbers themselves."""

    heading = SURVEY
    valid_range: tuple[float, ...] = option(
        float,
        "Drop the rows whose value lies outside this range.",
        metavar="LOW HIGH",
        count=2,
        label="Valid range (as 0; 25)",
    )
    censored: Any = option(
        object,
        "Column that marks the values that are only limits: <, U, ND, true or 1, or > for above. "
        "A value such as <0.5 needs no mark.",
        takes="field",
        label="Censored (field that marks non-detects)",
    )
    detection_limit: float | None = option(
        float,
        "The limit of non-detects that state none, such as ND or T. "
        "By default the smallest measured value.",
        metavar="L",
    )
    edge: Any = option(
        object,
        "Lines or polygons along which the value is known, such as a glacier's margin or a shore.",
        metavar="LAYER",
        takes="lines or polygons",
        label="Edge (margin or shore)",
    )
    edge_value: float | None = option(float, "The value along the edge. By default 0.", metavar="V")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.valid_range and self.valid_range[0] >= self.valid_range[1]:
            raise InputError("--valid-range takes the low end first, and then a higher one.")
        if self.edge is None and self.edge_value is not None:
            raise InputError("--edge-value needs --edge, the lines along which it holds.")


@dataclass(frozen=True)
class GridOptions(Options):
    """Where the map is made."""

    heading = "Grid"
    resolution: float | None = option(
        float,
        "Cell size, in the units of the map's CRS. By default it follows the data's density.",
        metavar="R",
        label="Resolution (cell size, in map units)",
        above=0,
    )
    bounds: tuple[float, ...] = option(
        float,
        "The extent, in the map's CRS. By default that of the mask, or else of the points.",
        metavar="W S E N",
        count=4,
        takes="extent",
        label="Bounds (extent of the map)",
    )
    like: Any = option(
        object,
        "Take the grid and the CRS of this raster.",
        takes="raster",
        label="Like this raster (same grid and CRS)",
    )
    out_crs: Any = option(
        object, "The map's CRS. By default that of the points.", takes="crs", label="Output CRS"
    )
    mask: Any = option(
        object,
        "Map only the cells that these outlines, or the points' convex hull, touch, or where this "
        "raster has a value other than 0.",
        metavar="POLYGONS|RASTER|hull",
        takes="lines or polygons",
        or_raster="Mask raster (cells other than 0 and nodata)",
        label="Mask polygons",
        tooltip="Map only the cells that these polygons, or closed lines, touch.",
        second=("hull", "Mask by the points' hull", "Map only the cells that the hull touches."),
    )
    max_distance: float | None = option(
        float,
        "Leave out cells farther than this from any point: in the units of the points' CRS, "
        "or in metres for longitude and latitude.",
        metavar="D",
        label="Max distance from a point",
        above=0,
    )
    slice: tuple[Any, ...] = option(
        object,
        "Fix a third or later coordinate. Several levels, as V1,V2 or START:STOP:STEP, make a "
        "cube. A STEP of time is in days.",
        metavar="NAME=VALUE",
        repeatable=True,
        label="Slice (as depth=10, or depth=0:50:10 for a cube)",
    )
    block: bool = option(
        bool,
        "Map the average over each cell, not its centre.",
        False,
        label="Block kriging (cell averages)",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        rivals = [name for name in ("resolution", "bounds", "out_crs") if name in self.given()]
        if self.like is not None and rivals:
            raise InputError(f"--like sets the whole grid. Leave out it or {flag_of(rivals[0])}.")

    @property
    def mask_is_hull(self) -> bool:
        """Whether the mask is the convex hull of the points."""
        return isinstance(self.mask, str) and self.mask.lower() == "hull"


@dataclass(frozen=True)
class BandOptions(Options):
    """What is computed besides the mean and the variance."""

    heading = "Extra output"
    quantile: tuple[float, ...] = option(
        float,
        "Add this quantile, such as 0.05.",
        metavar="P",
        above=0,
        below=1,
        repeatable=True,
        label="Quantiles (as 0.05; 0.95)",
    )
    exceed: tuple[float, ...] = option(
        float,
        "Add the probability of exceeding this value.",
        metavar="T",
        repeatable=True,
        label="Exceedance thresholds (as 100; 500)",
    )
    below: tuple[float, ...] = option(
        float,
        "Add the probability of falling below this value.",
        metavar="T",
        repeatable=True,
        label="Below thresholds (as 5.5; 6)",
    )
    sd: bool = option(bool, "Add the standard deviation.", False, label="Sd (standard deviation)")


@dataclass(frozen=True)
class RunOptions(Options):
    """Where the work runs."""

    heading = "Running"
    threads: int | None = option(
        int, "Threads to use. By default one a core.", metavar="N", above=0
    )
    scheduler: Any = option(object, "Run on this Dask scheduler.", metavar="ADDRESS", in_qgis=False)
    local_cluster: bool = option(
        bool,
        "For points that do not fit the memory: run on a Dask cluster on this machine, which "
        "spills to disk. It has a worker for each of --threads.",
        False,
        in_qgis=False,
    )
    worker_memory: Any = option(
        object,
        "The memory of each worker of --local-cluster, such as 4GiB. By default they share all.",
        metavar="SIZE",
        in_qgis=False,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.local_cluster and self.scheduler is not None:
            raise InputError(
                "--local-cluster starts its own scheduler. Leave out it or --scheduler."
            )
        if self.worker_memory is not None and not self.local_cluster:
            raise InputError("--worker-memory needs --local-cluster, whose workers it limits.")


@dataclass(frozen=True)
class Settings:
    """Every option of a job, by group."""

    reading: ReadOptions = field(default_factory=ReadOptions)
    model: ModelOptions = field(default_factory=ModelOptions)
    engine: EngineOptions = field(default_factory=EngineOptions)
    grid: GridOptions = field(default_factory=GridOptions)
    bands: BandOptions = field(default_factory=BandOptions)
    running: RunOptions = field(default_factory=RunOptions)
    survey: SurveyOptions = field(default_factory=SurveyOptions)
    contours: ContourOptions = field(default_factory=ContourOptions)
    several: SeveralOptions = field(default_factory=SeveralOptions)

    @classmethod
    def from_keywords(cls, **keywords: Any) -> Settings:
        """Sort flat keywords into their groups.

        >>> Settings.from_keywords(resolution=50, slice={"day": 3}).grid.slice
        ('day=3',)
        """
        groups = {}
        for name, default in vars(cls()).items():
            own = {each.name: keywords.pop(each.name, None) for each in default.declared()}
            groups[name] = type(default)(**own)
        return cls(**groups, **keywords)

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults, as flat keywords."""
        return {key: value for group in vars(self).values() for key, value in group.given().items()}

    def sources(self) -> list[Any]:
        """The files that the options name, which no output may replace."""
        return [source for group in vars(self).values() for source in group.sources()]
