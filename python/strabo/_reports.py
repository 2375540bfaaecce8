"""What operations report."""

from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ._errors import warn

if TYPE_CHECKING:
    import shapely


@dataclass(frozen=True, kw_only=True)
class Phase:
    """The work charged to one part of an operation. Its time is summed over all threads."""

    seconds: float = 0.0
    requests: int = 0
    """Pages asked of the buffer pool."""
    reads: int = 0
    """Pages that were really read."""
    writes: int = 0
    comparisons: int = 0
    """Comparisons of box coordinates."""

    def __add__(self, other: "Phase") -> "Phase":
        return Phase(**{name: own + getattr(other, name) for name, own in vars(self).items()})


@dataclass(frozen=True, kw_only=True)
class Cost:
    """The measured cost of a query or a transaction. Costs can be added."""

    method: str = ""
    rows: int = 0
    seconds: float = 0.0
    candidates: int = 0
    """The output of the filter phase."""
    refined: int = 0
    """The exact geometric tests that were run."""
    phases: dict[str, Phase] = field(default_factory=dict)
    figures: dict[str, int] = field(default_factory=dict)
    """What else the method counts."""
    plan: tuple[str, ...] = ()

    @property
    def total(self) -> Phase:
        """The sum over all phases."""
        return sum(self.phases.values(), Phase())

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(
            method=self.method or other.method,
            rows=self.rows + other.rows,
            seconds=self.seconds + other.seconds,
            candidates=self.candidates + other.candidates,
            refined=self.refined + other.refined,
            phases={
                name: self.phases.get(name, Phase()) + other.phases.get(name, Phase())
                for name in self.phases | other.phases
            },
            figures=dict(Counter(self.figures) + Counter(other.figures)),
            plan=self.plan + other.plan,
        )


@dataclass(frozen=True, kw_only=True)
class LoadReport:
    """What was added to a layer."""

    features: int
    empty_geometries: int
    """Of those, the ones whose geometry is null or empty."""
    first_fid: int
    """The others follow it."""
    warnings: list[str]


@dataclass(frozen=True, kw_only=True)
class Index:
    """A stored index or network."""

    name: str
    kind: str
    layers: list[str]
    entries: int
    pages: int


@dataclass(frozen=True, kw_only=True)
class CheckReport:
    """What a check has found."""

    problems: list[str]
    """The first hundred."""
    problem_count: int
    pages: int
    free_pages: int
    cost: Cost

    @property
    def is_sound(self) -> bool:
        """Whether nothing is wrong."""
        return self.problem_count == 0


@dataclass(frozen=True, kw_only=True)
class Route:
    """A cheapest route."""

    cost: float
    """The sum of its links' costs, with penalties."""
    length: float
    """In metres on longitude and latitude, and otherwise in the unit of the coordinates."""
    links: list[int]
    """The fids of the features that it follows, in order."""
    wkb: bytes = field(repr=False)
    snap_distances: tuple[float, float]
    """How far the start and the end were moved onto the network."""
    strategy: str
    work: Cost = field(repr=False)
    """What finding it cost in pages and time."""

    @property
    def geometry(self) -> "shapely.Geometry":
        """Its line. This needs Shapely."""
        import shapely

        return shapely.from_wkb(self.wkb)


def cost_of(raw: dict[str, Any]) -> Cost:
    """A cost as the native module gives it, whose warnings are left out."""
    phases = {phase.pop("name"): Phase(**phase) for phase in raw["phases"]}
    fields: dict[str, Any] = raw | {"phases": phases, "plan": tuple(raw["plan"])}
    del fields["warnings"]
    return Cost(**fields)


def reported(raw: dict[str, Any]) -> Cost:
    """The same, after warning of them."""
    warn(raw["warnings"])
    return cost_of(raw)
