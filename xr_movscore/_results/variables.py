"""The variables of an evaluation: their dimensions, and what their attributes say."""

from typing import Any, Literal, NamedTuple

import numpy as np

from .._diagnostics import DIAGNOSTICS
from .._diagnostics.record import Diagnostic
from .._operations.metadata import TREND_COMMENT

PLACES, MONTHS = "_places", "_months"  # stand for the observations' dimensions
YEAR, PARTS = "scored_year", ("mean", "cycle", "variability")
FAULT, FAULTS = "fault_kind", ("mean", "pattern", "cycle", "trend", "spread", "skew", "spells")
# What `combine` compares. Each changes with any of the values that it is about.
FINGERPRINTS = {
    "fingerprint_of_observations": "the observed values",
    "fingerprint_of_options": "the weights, regions, thresholds, segments or pooled neighbours",
    "fingerprint_of_scored_steps": "the steps and places that are scored",
    "fingerprint_of_common_steps": "the steps at which all models have a value",
}
_EACH = ("window", "model")


class Statistic(NamedTuple):
    """A variable. In its long name, {score} and {interval} are filled in."""

    dims: tuple[str, ...]
    long_name: str
    units: Literal["score", "values", "trend", "1"] | None = "score"
    needs: tuple[str, ...] = ()  # "dates", "floor" and so on: see `dataset._wanted`
    comment: str | None = None
    dtype: type = float


def _interval(name: str, of: Statistic) -> dict[str, Statistic]:
    return {
        f"{name}_{end}": of._replace(
            long_name=f"{end} end of the {{interval}} of the {name.replace('_', ' ')}",
            comment="{uncertainty}",
        )
        for end in ("lower", "upper")
    }


_RANKED_BY = "of the divergence in seasonal windows, and else of the score"
_DIFFERENCE = Statistic(_EACH, "{score} above the best model's", comment=_RANKED_BY)
_DIVERGENCE = Statistic(_EACH, "{score} divergence", needs=("floor",), comment="0 is perfect")
_FLOOR = "{score} of the observations against their own other years"

_FALSE_DISCOVERIES = "with a false discovery rate over the places of 1 minus the confidence"
_PARTS = Statistic(
    (*_EACH, "part"),
    "part of the {score} divergence",
    needs=("floor", "explain"),
    comment="what correcting the mean removes, what correcting each month adds, and the rest",
)
STATISTICS = {
    "overall": Statistic(_EACH, "mean {score}"),
    "ranking": Statistic(_EACH, "rank by mean {score}", None, comment=f"{_RANKED_BY}; 1 is best"),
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
        dtype=bool,
    ),
    "is_reference": Statistic(
        ("model",),
        "another observational product, which is not ranked",
        None,
        ("references",),
        dtype=bool,
    ),
    "is_empty": Statistic(("model",), "without any value, and so not ranked", None, dtype=bool),
    "error_by_year": Statistic(
        (*_EACH, YEAR),
        "each year's part in the error of the mean",
        needs=("dates",),
        comment=_RANKED_BY,
    ),
    "share_by_year": Statistic(
        ("window", YEAR), "each year's share of the weight", "1", ("dates",)
    ),
    "floor_error_by_year": Statistic(
        ("window", YEAR), "each year's part in the error of the floor", needs=("floor",)
    ),
    "year_persistence": Statistic(
        (),
        "lag-one correlation of the observed yearly anomalies",
        "1",
        ("dates",),
        "about a quadratic, and corrected for the length of the record",
    ),
    "advised_gap": Statistic(
        (),
        "gap of years for seasonal windows",
        None,
        ("dates",),
        "if it is above 0, all intervals come from the errors of moving runs of one year more",
        dtype=np.int32,
    ),
    "best_is_clear": Statistic(
        ("window", PLACES),
        "the best model leads by more than chance",
        None,
        ("dates",),
        _FALSE_DISCOVERIES,
        dtype=bool,
    ),
    "divergence_is_clear": Statistic(
        (*_EACH, PLACES),
        "the divergence is above 0 by more than chance",
        None,
        ("floor",),
        _FALSE_DISCOVERIES,
        dtype=bool,
    ),
    "divergence_parts": _PARTS,
    "divergence_parts_by_cell": _PARTS._replace(dims=(*_PARTS.dims, PLACES)),
    "share_scored": Statistic(("window",), "share of the observations that is scored", "1"),
    "share_outside_period": Statistic(
        ("model",), "share of the observed steps outside its period", "1"
    ),
    "share_in_gaps": Statistic(("model",), "share of the observations in its gaps", "1"),
    "share_at_dropped_places": Statistic(
        ("model",), "share of the observations at places where it has no value", "1"
    ),
    "share_incomplete": Statistic(
        (), "share of the observations in periods that resampling leaves out", "1"
    ),
    "places_outside": Statistic(("model",), "places outside its domain, if it is regridded", None),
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
    "trend_bias": Statistic(
        ("model",), "trend of the model minus the observations'", "trend", ("dates",)
    ),
    "skewness_error": Statistic(
        ("model",), "skewness of the model's anomalies minus the observations'", "1", ("dates",)
    ),
    "fault_size": Statistic(
        ("model", FAULT),
        "constant bias that would cost as much as the fault",
        "values",
        ("dates",),
        "negative where the model has too little of something; NaN for spells",
    ),
    "fault_is_clear": Statistic(
        ("model", FAULT), "the fault exceeds chance", None, ("dates",), dtype=bool
    ),
    **{
        name: Statistic((), f"checksum of {about}", None, dtype=np.int64)
        for name, about in FINGERPRINTS.items()
    },
    "floor": Statistic(("window",), _FLOOR, needs=("floor",)),
    "floor_by_cell": Statistic(("window", PLACES), _FLOOR, needs=("floor",)),
    "divergence": _DIVERGENCE,
    **_interval("divergence", _DIVERGENCE),
    "divergence_by_cell": _DIVERGENCE._replace(dims=(*_EACH, PLACES)),
    "divergence_by_month": _DIVERGENCE._replace(dims=(*_EACH, MONTHS)),
    "suspect": Statistic(("model",), "what makes the values look like a mistake", None),
    "suspect_size": Statistic(("model",), "offset, factor or code of that mistake", None),
    "places_dropped": Statistic(("model",), "places with observations but no model value", None),
    "hidden_cycle": Statistic(
        ("window",),
        "share of places where the windows hide the seasonal cycle",
        "1",
        ("dates", "changepoints"),
    ),
}


def _along(dim: Literal["season", "region"], statistic: Statistic) -> Statistic:
    return statistic._replace(dims=(*statistic.dims, dim), needs=(*statistic.needs, f"{dim}s"))


def renamed_by(name: str, dim: str) -> str:
    """What a statistic of the whole is called for each season or region."""
    return f"by_{dim}" if name == "overall" else f"{name}_by_{dim}"


BY_SEASON = ("overall", "floor", "divergence", "divergence_parts")
BY_REGION = (
    *("overall", "ranking", "could_be_best", "floor", "divergence_parts"),
    *("error_by_year", "share_by_year"),
    *(f"{name}{end}" for name in ("difference", "divergence") for end in ("", "_lower", "_upper")),
)
STATISTICS |= {renamed_by(name, "season"): _along("season", STATISTICS[name]) for name in BY_SEASON}
STATISTICS |= {renamed_by(name, "region"): _along("region", STATISTICS[name]) for name in BY_REGION}


def _of_diagnostic(record: Diagnostic) -> dict[str, Statistic]:
    units: dict[bool, Any] = {True: "values", False: "1"}
    needs = ("dates", "thresholds") if record.of_thresholds else ("dates",)
    annual = Statistic(("model",), record.long_name, units[record.has_units], needs, record.comment)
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

# What depends on a model's company, and so does not hold for a selection of models.
OF_COMPANY = [
    name
    for name in STATISTICS
    if name.startswith(("ranking", "difference", "share_best", "could_be_best", "best_"))
]
