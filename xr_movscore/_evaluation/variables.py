"""The variables of an evaluation: their dimensions, and what their attributes say."""

from typing import Any, Literal, NamedTuple

from .._diagnostics import DIAGNOSTICS
from .._diagnostics.record import Diagnostic
from .._operations.metadata import TREND_COMMENT

PLACES, MONTHS = "_places", "_months"  # stand for the observations' dimensions
_EACH = ("window", "model")


class Statistic(NamedTuple):
    """A variable. In its long name, {score} and {interval} are filled in."""

    dims: tuple[str, ...]
    long_name: str
    units: Literal["score", "values", "trend", "1"] | None = "score"
    needs: tuple[Literal["dates", "seasons", "regions", "floor", "changepoints"], ...] = ()
    comment: str | None = None


def _interval(name: str, of: Statistic) -> dict[str, Statistic]:
    return {
        f"{name}_{end}": of._replace(
            long_name=f"{end} end of the {{interval}} of the {name.replace('_', ' ')}",
            comment="{uncertainty}",
        )
        for end in ("lower", "upper")
    }


_DIFFERENCE = Statistic(_EACH, "{score} above the best model's")
_DIVERGENCE = Statistic(
    _EACH, "{score} divergence", needs=("floor",), comment="score minus floor; 0 is perfect"
)
_FLOOR = "{score} of the observations against their own other years"

STATISTICS = {
    "overall": Statistic(_EACH, "mean {score}"),
    "ranking": Statistic(_EACH, "rank by mean {score}", None, comment="1 is best"),
    "difference": _DIFFERENCE,
    **_interval("difference", _DIFFERENCE),
    "share_best": Statistic(
        _EACH, "share of resamples as the best model", "1", (), "{uncertainty}"
    ),
    "could_be_best": Statistic(
        _EACH,
        "in the set that holds the truly best model",
        None,
        (),
        "with the confidence of the {interval}; all models if there are too few years",
    ),
    "years": Statistic(("window",), "effective number of years with scores", None),
    "by_cell": Statistic((*_EACH, PLACES), "time mean {score}"),
    "best_model": Statistic(
        ("window", PLACES),
        "best model by {score}",
        None,
        comment="index along the model dimension; NaN where there are no scores",
    ),
    "by_month": Statistic((*_EACH, MONTHS), "monthly mean {score}", needs=("dates",)),
    "trend_error": Statistic(
        ("model",), "absolute trend error", "trend", ("dates",), TREND_COMMENT
    ),
    "trend_error_by_cell": Statistic(
        ("model", PLACES), "absolute trend error", "trend", ("dates",), TREND_COMMENT
    ),
    "floor": Statistic(("window",), _FLOOR, needs=("floor",)),
    "floor_by_cell": Statistic(("window", PLACES), _FLOOR, needs=("floor",)),
    "divergence": _DIVERGENCE,
    **_interval("divergence", _DIVERGENCE),
    "divergence_by_cell": _DIVERGENCE._replace(dims=(*_EACH, PLACES)),
    "divergence_by_month": _DIVERGENCE._replace(dims=(*_EACH, MONTHS)),
    "suspect": Statistic(("model",), "what makes the values look like a mistake", None),
    "suspect_size": Statistic(("model",), "offset or factor of that mistake", None),
    "places_dropped": Statistic(("model",), "places with observations but no model value", None),
    "hidden_cycle": Statistic(
        ("window",),
        "share of places where the windows hide the seasonal cycle",
        "1",
        ("dates", "changepoints"),
    ),
}


def _along(dim: Literal["season", "region"], statistic: Statistic) -> Statistic:
    need: Any = f"{dim}s"
    return statistic._replace(dims=(*statistic.dims, dim), needs=(*statistic.needs, need))


def renamed_by(name: str, dim: str) -> str:
    """What a statistic of the whole is called for each season or region."""
    return f"by_{dim}" if name == "overall" else f"{name}_by_{dim}"


BY_SEASON = ("overall", "floor", "divergence")
BY_REGION = (
    *("overall", "ranking", "could_be_best", "floor"),
    *(f"{name}{end}" for name in ("difference", "divergence") for end in ("", "_lower", "_upper")),
)
STATISTICS |= {renamed_by(name, "season"): _along("season", STATISTICS[name]) for name in BY_SEASON}
STATISTICS |= {renamed_by(name, "region"): _along("region", STATISTICS[name]) for name in BY_REGION}


def _of_diagnostic(record: Diagnostic) -> dict[str, Statistic]:
    units: dict[bool, Any] = {True: "values", False: "1"}
    annual = Statistic(
        ("model",), record.long_name, units[record.has_units], ("dates",), record.comment
    )
    found = {
        record.name: _along("season", annual),
        f"annual_{record.name}": annual,
        f"{record.name}_by_cell": annual._replace(dims=("model", PLACES)),
    }
    if own := record.observed:
        found[own.name] = Statistic((), own.long_name, units[own.has_units], annual.needs)
    return found


for _record in DIAGNOSTICS.values():
    STATISTICS |= _of_diagnostic(_record)
