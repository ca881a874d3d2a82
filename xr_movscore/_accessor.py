"""The ``.movscore`` accessor: signatures and their documentation.

Each method imports its work when it is called, so that importing the package does not load numba.
"""

import os
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Literal

import pandas as pd
import xarray as xr

from ._config.config import (
    Data,
    DataKind,
    Threshold,
    parse_config,
    parse_ranking,
    parse_segmentation,
    parse_window,
    whole_number,
)
from ._config.windows import Seasonal

if TYPE_CHECKING:
    from ._report.summary import Summary

_Resample = Literal["auto", "mean", "sum", "min", "max"] | None
_Debias = Literal["mean", "monthly"] | None
_Models = Data | Mapping[Any, Data] | xr.DataTree
_Window = str | int | Seasonal


@xr.register_dataset_accessor("movscore")
@xr.register_dataarray_accessor("movscore")
class MovScore(Generic[DataKind]):
    """Moving scores of models against these observations.

    A DataArray gives a DataArray and a Dataset gives a Dataset. If any input is a dask array, so
    is the result, and no data are read until it is computed. `summary`, `verdict`, `table`,
    `periods` and `report` are for a result of `rank`, `evaluate` or `xr_movscore.scorecard`.

    Editors and type checkers cannot see an accessor, so name its class to have their help.

    Examples
    --------
    >>> scores: MovScore[xr.DataArray] = xr.DataArray([1.0, 2.0], dims="time").movscore
    >>> scores.segment().values
    array([0, 0], dtype=int32)
    """

    def __init__(self, observations: DataKind) -> None:
        self._data: DataKind = observations  # or a result

    def segment(
        self,
        *,
        penalty: str | float = "bic",
        min_size: int = 11,
        max_gap: int | None = 10,
        dim: Hashable | None = None,
    ) -> DataKind:
        r"""Split each series where its mean or its variance changes.

        The search is PELT (pruned exact linear time). It finds the exact minimum, over all
        segmentations, of

        .. math:: \sum_j n_j \left(\ln 2 \pi w_j + v_j / w_j\right) + \beta m

        with :math:`m` changepoints and the penalty :math:`\beta`. Segment :math:`j` has :math:`n_j`
        steps and the variance :math:`v_j`, and :math:`w_j` is that variance held at or above 1e-8
        times the series'. On a tie the earliest changepoint wins.

        Parameters
        ----------
        penalty : {"bic", "aic"} or float, default "bic"
            The penalty for each changepoint: 3 ln N for N valid observations, 6, or the given
            number.
        min_size : int, default 11
            The fewest valid steps in a segment.
        max_gap : int or None, default 10
            More missing steps than this in a row cut the series. No segment or window crosses a
            cut, except ``"st"`` and seasonal windows. None never cuts.
        dim : hashable, optional
            The time dimension, where it cannot be told from the coordinates.

        Returns
        -------
        DataArray or Dataset of int32
            Each step's segment number from 0, and -1 where the observation is missing.

        References
        ----------
        Killick, Fearnhead and Eckley (2012), Optimal detection of changepoints with a linear
        computational cost, Journal of the American Statistical Association 107, 1590-1598.

        Examples
        --------
        >>> obs = xr.DataArray([0, 1, 0, 1, 20, 21, 20, 21], dims="time")
        >>> obs.movscore.segment(min_size=3).values
        array([0, 0, 0, 0, 1, 1, 1, 1], dtype=int32)
        """
        from ._scores.segment import segment

        return segment(
            self._data,
            parse_segmentation(penalty=penalty, min_size=min_size, max_gap=max_gap),
            dim,
        )

    def segment_table(
        self,
        *,
        variable: Hashable | None = None,
        segments: Data | None = None,
        penalty: str | float = "bic",
        min_size: int = 11,
        max_gap: int | None = 10,
        dim: Hashable | None = None,
    ) -> xr.Dataset:
        r"""Describe each segment: its dates, its number of steps, its mean and its spread.

        A segment with the :math:`n` valid observations :math:`y_t` has

        .. math:: \mathrm{mean} = \frac{1}{n} \sum_t y_t, \qquad
                  \mathrm{std}^2 = \frac{1}{n - 1} \sum_t (y_t - \mathrm{mean})^2

        Parameters
        ----------
        variable : hashable, optional
            The variable to describe, where a Dataset has several.
        segments
            As for `windows`.
        penalty, min_size, max_gap, dim
            As for `segment`.

        Returns
        -------
        Dataset
            ``start`` and ``end``, the dates of the first and the last valid step, and ``steps``,
            ``mean`` and ``std``, along the places and ``segment``. That has room for as many
            segments as a series could have, and ``.dropna("segment", subset=["steps"])`` leaves
            those of one series. cftime has no missing date, so it is padded with the year 1.

        Examples
        --------
        >>> days = xr.date_range("2001-01-01", periods=8)
        >>> obs = xr.DataArray([0, 1, 0, 1, 20, 21, 20, 21], coords={"time": days})
        >>> table = obs.movscore.segment_table(min_size=3).dropna("segment")
        >>> table.start.dt.day.values, table["mean"].values
        (array([1, 5]), array([ 0.5, 20.5]))
        """
        from ._scores.segment_table import segment_table

        settings = parse_segmentation(penalty=penalty, min_size=min_size, max_gap=max_gap)
        return segment_table(self._data, variable, segments, settings, dim)

    def windows(
        self,
        kind: str | int = "dv",
        *,
        segments: Data | None = None,
        penalty: str | float = "bic",
        min_size: int = 11,
        max_gap: int | None = 10,
        dim: Hashable | None = None,
    ) -> DataKind:
        r"""The window of each step.

        A centred window of length :math:`L` reaches :math:`\lfloor (L - 1) / 2 \rfloor` valid steps
        to each side. Near the ends of a stretch it shrinks, so that it stays centred.

        Parameters
        ----------
        kind : {"dv", "of", "ov", "pw", "st"} or odd int, default "dv"
            - ``"dv"``: the step's own segment (disjoint, varying width).
            - ``"of"``: centred, of the median segment length (overlapping, fixed width).
            - ``"ov"``: centred, with the length interpolated between the centres of the segments
              (overlapping, varying width).
            - ``"pw"``: the step alone (point-wise).
            - ``"st"``: the whole series (stationary).
            - An odd integer: centred, of that length.
        segments : DataArray or Dataset, optional
            A result of `segment` on these observations, which skips the search. Or whole numbers of
            your own that change where a segment begins. Steps at which they are NaN are left out.
        penalty, min_size, max_gap, dim
            As for `segment`.

        Returns
        -------
        DataArray or Dataset of int32
            Zero-based, half-open indices on the time axis, along a new dimension
            ``bound = ["start", "stop"]``. Both are -1 where the observation is missing.

        Examples
        --------
        >>> obs = xr.DataArray([0, 1, 0, 1, 20, 21, 20, 21], dims="time")
        >>> obs.movscore.windows("of", min_size=3).values.T
        array([[0, 0, 1, 2, 3, 4, 5, 7],
               [1, 3, 4, 5, 6, 7, 8, 8]], dtype=int32)
        """
        from ._scores.segment import windows

        settings = parse_segmentation(penalty=penalty, min_size=min_size, max_gap=max_gap)
        return windows(self._data, parse_window(kind), segments, settings, dim)

    def crps(
        self,
        model: _Models,
        window: _Window | Iterable[_Window] = "dv",
        *,
        segments: Data | None = None,
        regrid: str | None = None,
        neighbours: int | None = None,
        radius: float | None = None,
        resample: _Resample = None,
        debias: _Debias = None,
        fair: bool = False,
        detrend: bool = False,
        above: Threshold = None,
        below: Threshold = None,
        member_dim: Hashable | None = None,
        penalty: str | float = "bic",
        min_size: int = 11,
        max_gap: int | None = 10,
        dim: Hashable | None = None,
    ) -> DataKind:
        r"""The moving continuous ranked probability score of a model. Lower is better.

        With the observation :math:`y` and the model's :math:`n` values :math:`x_i` in its window,

        .. math:: \frac{1}{n} \sum_i |x_i - y| - \frac{1}{2 n^2} \sum_{i,j} |x_i - x_j|

        Parameters
        ----------
        model : DataArray, Dataset, mapping or DataTree
            It is put on the observations' steps, places and units. The result's attribute
            ``movscore_adjustments`` says how. A mapping from names to models, or a tree of several,
            gives a ``model`` dimension. Each may have its own grid, calendar and units.
        window : {"dv", "of", "ov", "pw", "st", "seasonal"}, odd int, Seasonal or list, default "dv"
            See `windows`, and `xr_movscore.Seasonal`. Use ``"seasonal"`` to compare free-running
            models, since the other windows favour too little variance if the weather persists. A
            list gives a ``window`` dimension, from one search for changepoints.
        segments : DataArray or Dataset, optional
            As for `windows`.
        regrid : {"nearest", "linear", "conservative"}, optional
            How to take the model from another grid. Without it, another grid is refused.
        neighbours : int, optional
            In place of `regrid`, pool the model's nearest cells to each place, up to 500.
        radius : float, optional
            Or pool all of its cells within this many kilometres.
        resample : {"auto", "mean", "sum", "min", "max"}, optional
            How to bring the side with the finer time steps to the other's. ``"auto"`` goes by
            ``cell_methods``, names and units. A period with a gap is missing. Without this option,
            another frequency is refused.
        debias : {"mean", "monthly"}, optional
            Remove the model's mean bias at each place first, or that of each calendar month. It is
            fitted on every second year, and is a factor for water and else a shift.
        fair : bool, default False
            Divide the second sum by :math:`2 n (n - 1)`, so that small samples are not penalised.
        detrend : bool, default False
            Slide the window's values along their least-squares slope to the step being scored.
        above, below : float, str or DataArray, optional
            Score only the values beyond a threshold :math:`c`: the CRPS of :math:`\max(\cdot, c)`
            or :math:`\min(\cdot, c)`. Both score the range between them. A number is in the
            observations' units, and text such as ``"30 degC"`` has its own.
        member_dim : hashable, optional
            A dimension of the model to pool into each window's sample.
        penalty, min_size, max_gap, dim
            As for `segment`.

        Returns
        -------
        DataArray or Dataset
            Scores on the observations' axes, followed by any dimension that only the model has.
            NaN where the observation is missing, the window holds no model value, or the step is
            outside the model's period. A month or more of NaN at an end of a run is outside it. The
            attribute ``movscore_not_scored`` names the observed variables that a model lacks.

        References
        ----------
        Erhardt, Czado and Thorarinsdottir, arXiv:1702.00728, equations 4 and 7. For `fair`: Ferro,
        Richardson and Weigel (2008), Meteorological Applications 15, 19-24.

        Examples
        --------
        A model with the right distribution and the wrong days beats its day-by-day error:

        >>> obs = xr.DataArray([0, 1, 0, 1, 20, 21, 20, 21], dims="time")
        >>> model = xr.DataArray([1, 0, 1, 0, 21, 20, 21, 20], dims="time")
        >>> float(obs.movscore.crps(model, min_size=3).mean())
        0.25
        >>> float(obs.movscore.crps(model, window="pw").mean())
        1.0
        >>> scores = obs.movscore.crps({"swapped": model, "copy": obs}, ["dv", "pw"], min_size=3)
        >>> scores.mean("time").to_pandas()  # doctest: +NORMALIZE_WHITESPACE
        window     dv   pw
        model
        swapped  0.25  1.0
        copy     0.25  0.0
        """
        return self._score(
            model,
            score="crps",
            window=window,
            above=above,
            below=below,
            segments=segments,
            regrid=regrid,
            neighbours=neighbours,
            radius=radius,
            resample=resample,
            debias=debias,
            fair=fair,
            detrend=detrend,
            member_dim=member_dim,
            penalty=penalty,
            min_size=min_size,
            max_gap=max_gap,
            dim=dim,
        )

    def se(
        self,
        model: _Models,
        window: _Window | Iterable[_Window] = "dv",
        *,
        segments: Data | None = None,
        regrid: str | None = None,
        neighbours: int | None = None,
        radius: float | None = None,
        resample: _Resample = None,
        debias: _Debias = None,
        fair: bool = False,
        detrend: bool = False,
        member_dim: Hashable | None = None,
        penalty: str | float = "bic",
        min_size: int = 11,
        max_gap: int | None = 10,
        dim: Hashable | None = None,
    ) -> DataKind:
        r"""The squared error of the model's mean in each window. Lower is better.

        .. math:: \left(\frac{1}{n} \sum_i x_i - y\right)^2

        Parameters
        ----------
        model, window, segments, regrid, neighbours, radius, resample, debias
            As for `crps`.
        detrend, member_dim, penalty, min_size, max_gap, dim
            As for `crps`.
        fair : bool, default False
            Subtract :math:`s^2 / n`, with :math:`s^2` the window's unbiased variance. A single
            score can then be negative.

        Returns
        -------
        DataArray or Dataset
            As for `crps`, in squared units.

        References
        ----------
        Erhardt, Czado and Thorarinsdottir, arXiv:1702.00728, equations 3 and 7.

        Examples
        --------
        >>> obs = xr.DataArray([0, 1, 0, 1, 20, 21, 20, 21], dims="time")
        >>> obs.movscore.se(obs + 1, min_size=3).values
        array([2.25, 0.25, 2.25, 0.25, 2.25, 0.25, 2.25, 0.25])
        """
        return self._score(
            model,
            score="se",
            window=window,
            segments=segments,
            regrid=regrid,
            neighbours=neighbours,
            radius=radius,
            resample=resample,
            debias=debias,
            fair=fair,
            detrend=detrend,
            member_dim=member_dim,
            penalty=penalty,
            min_size=min_size,
            max_gap=max_gap,
            dim=dim,
        )

    def brier(
        self,
        model: _Models,
        window: _Window | Iterable[_Window] = "dv",
        *,
        above: Threshold = None,
        below: Threshold = None,
        segments: Data | None = None,
        regrid: str | None = None,
        neighbours: int | None = None,
        radius: float | None = None,
        resample: _Resample = None,
        debias: _Debias = None,
        fair: bool = False,
        detrend: bool = False,
        member_dim: Hashable | None = None,
        penalty: str | float = "bic",
        min_size: int = 11,
        max_gap: int | None = 10,
        dim: Hashable | None = None,
    ) -> DataKind:
        r"""The moving Brier score of an event, such as a frost day. Lower is better.

        With :math:`p` the share of the window's model values that are events, and :math:`o` equal
        to 1 if the observation is one and else 0,

        .. math:: (p - o)^2

        Parameters
        ----------
        model, window, segments, regrid, neighbours, radius, resample, debias
            As for `crps`.
        detrend, member_dim, penalty, min_size, max_gap, dim
            As for `crps`. The windows come from the observed values, not from the events.
        above, below : float, str or DataArray
            The event is ``value > above``, ``value < below`` or both, in the observations' units.
            At least one is needed.
        fair : bool, default False
            Subtract :math:`p (1 - p) / (n - 1)`.

        Returns
        -------
        DataArray or Dataset
            As for `crps`, without units.

        References
        ----------
        Brier (1950), Verification of forecasts expressed in terms of probability, Monthly Weather
        Review 78, 1-3.

        Examples
        --------
        >>> obs = xr.DataArray([-1, 2, 3, 4], dims="time")
        >>> model = xr.DataArray([1, -2, 3, 4], dims="time")
        >>> obs.movscore.brier(model, "st", below=0).values
        array([0.5625, 0.0625, 0.0625, 0.0625])
        """
        return self._score(
            model,
            score="brier",
            window=window,
            above=above,
            below=below,
            segments=segments,
            regrid=regrid,
            neighbours=neighbours,
            radius=radius,
            resample=resample,
            debias=debias,
            fair=fair,
            detrend=detrend,
            member_dim=member_dim,
            penalty=penalty,
            min_size=min_size,
            max_gap=max_gap,
            dim=dim,
        )

    def divergence(
        self,
        model: Data,
        window: _Window = "seasonal",
        *,
        score: Literal["crps", "se", "brier"] = "crps",
        segments: Data | None = None,
        regrid: str | None = None,
        neighbours: int | None = None,
        radius: float | None = None,
        resample: _Resample = None,
        debias: _Debias = None,
        above: Threshold = None,
        below: Threshold = None,
        member_dim: Hashable | None = None,
        penalty: str | float = "bic",
        min_size: int = 11,
        max_gap: int | None = 10,
        dim: Hashable | None = None,
    ) -> DataKind:
        r"""How far a model's distribution is from the observed one, at each step.

        With the model's values :math:`x` and the observations :math:`y`, the divergence of step
        :math:`t` in seasonal windows is the mean of

        .. math:: h(s, t) = \left(|x_s - y_t| + |y_s - x_t| - |x_s - x_t| - |y_s - y_t|\right) / 2

        over the steps :math:`s` around the same date in up to five other years on either side,
        once a quadratic trend is taken from both series. For the squared error and the Brier
        score, :math:`h = (x_s - y_s)(x_t - y_t)`. Unlike a mean score, it does not favour wrong
        models in a climate that warms. It is symmetric in its two sides, and so also compares
        models with each other. It is 0 on average for a perfect free run.

        In the paper's windows :math:`W`, it is the model's score minus the observations' own,

        .. math:: S(x_W, y_t) - S(y_W, y_t)

        Its mean over a DV window is the squared Cramér distance between the two sides there.

        Parameters
        ----------
        model, segments, regrid, resample, debias, member_dim, penalty, min_size, max_gap, dim
            As for `crps`.
        window : str, odd int or Seasonal, default "seasonal"
            As for `crps`. The paper's windows suit runs that follow the observed weather.
        score : {"crps", "se", "brier"}, default "crps"
            The score whose divergence this is.
        neighbours, radius
            As for `crps`. In seasonal windows, the observations are pooled over the same ground.
        above, below : float, str or DataArray, optional
            As for `crps` and `brier`. If they vary in time, each value meets its own step's.

        Returns
        -------
        DataArray or Dataset
            As for `crps`. A single step's divergence is mostly noise, and often negative. Average
            it over time, or use `rank`.

        Examples
        --------
        >>> years = xr.date_range("2001", periods=4, freq="YS")
        >>> obs = xr.DataArray([1.0, 3.0, 2.0, 4.0], coords={"time": years})
        >>> obs.movscore.divergence(obs).values
        array([0., 0., 0., 0.])
        >>> obs.movscore.divergence(obs + 3, score="se").values
        array([9., 9., 9., 9.])
        >>> obs.movscore.divergence(obs + 3, "pw").values
        array([3., 3., 3., 3.])
        """
        config = parse_config(
            "steps",
            window=parse_window(window).label,
            score=score,
            segments=segments,
            penalty=penalty,
            min_size=min_size,
            max_gap=max_gap,
            regrid=regrid,
            neighbours=neighbours,
            radius=radius,
            resample=resample,
            debias=debias,
            above=above,
            below=below,
            member_dim=member_dim,
            dim=dim,
        )
        from ._scores.score import divergence

        return divergence(self._data, model, config)

    def episodes(
        self,
        model: _Models,
        count: int = 5,
        *,
        variable: Hashable | None = None,
        segments: Data | None = None,
        regrid: str | None = None,
        neighbours: int | None = None,
        radius: float | None = None,
        resample: _Resample = None,
        debias: _Debias = None,
        above: Threshold = None,
        below: Threshold = None,
        member_dim: Hashable | None = None,
        penalty: str | float = "bic",
        min_size: int = 11,
        max_gap: int | None = 10,
        dim: Hashable | None = None,
    ) -> xr.Dataset:
        r"""Find the observed segments in which a model is worst, for each place.

        A segment :math:`W` is worse the larger its total `divergence` in DV windows is,

        .. math:: \sum_{t \in W} \mathrm{CRPS}(x_W, y_t) - \mathrm{CRPS}(y_W, y_t)

        This is for runs that follow the observed weather. Those of a free run are chance.

        Parameters
        ----------
        model
            As for `crps`.
        count : int, default 5
            How many episodes to give for each place.
        variable : hashable, optional
            The variable to compare, where two Datasets share several.
        segments, regrid, neighbours, radius, resample, debias, above, below
            As for `crps`.
        member_dim, penalty, min_size, max_gap, dim
            As for `crps`.

        Returns
        -------
        Dataset
            Along ``episode``, with the worst first: the dates ``start`` and ``end``, the number of
            ``steps``, ``observed_mean``, ``model_mean`` and the mean ``divergence``. It is padded
            as `segment_table` is.

        Examples
        --------
        >>> obs = xr.DataArray([0, 1, 0, 1, 20, 21, 20, 21], dims="time")
        >>> worst = obs.movscore.episodes(obs.clip(max=10), count=1, min_size=3).squeeze()
        >>> int(worst.start), int(worst.end), float(worst.model_mean)
        (4, 7, 10.0)
        """
        count = whole_number(count, "count", 1)
        config = parse_config(
            "steps",
            window="dv",
            variable=variable,
            segments=segments,
            regrid=regrid,
            neighbours=neighbours,
            radius=radius,
            resample=resample,
            debias=debias,
            above=above,
            below=below,
            member_dim=member_dim,
            penalty=penalty,
            min_size=min_size,
            max_gap=max_gap,
            dim=dim,
        )
        from ._scores.episodes import episodes

        return episodes(self._data, model, count, config)

    def trend_error(
        self,
        model: Data,
        *,
        regrid: str | None = None,
        resample: _Resample = None,
        member_dim: Hashable | None = None,
        dim: Hashable | None = None,
    ) -> DataKind:
        r"""The absolute error of the model's linear trend in annual means, per decade.

        .. math:: 10 \, |\beta_\mathrm{model} - \beta_\mathrm{observed}|

        Both least-squares slopes come from the steps that both sides have. A year counts if each of
        its months has 80% of these steps, leaving aside months that the series usually lacks.

        Parameters
        ----------
        model, regrid, resample, dim
            As for `crps`.
        member_dim : hashable, optional
            A dimension of the model to average first.

        Returns
        -------
        DataArray or Dataset
            One value for each place; NaN where fewer than two years count.

        Examples
        --------
        >>> years = xr.date_range("2001", periods=4, freq="YS")
        >>> obs = xr.DataArray([8.0, 8.5, 9.0, 9.5], coords={"time": years})
        >>> float(obs.movscore.trend_error(obs * 0 + 9))
        5.0
        """
        config = parse_config(
            "steps", regrid=regrid, resample=resample, member_dim=member_dim, dim=dim
        )
        from ._scores.score import trend_error

        return trend_error(self._data, model, config)

    def rank(
        self,
        models: _Models,
        window: str | int | None = None,
        *,
        variable: Hashable | None = None,
        months: str | int | Iterable[int] | None = None,
        regions: xr.DataArray | Mapping[Any, xr.DataArray] | None = None,
        baseline: Hashable | None = None,
        products: Mapping[Any, Data] | None = None,
        references: Iterable[Any] = (),
        debias: _Debias = None,
        rolling: int | None = None,
        above: Threshold = None,
        below: Threshold = None,
        weights: Literal["auto", "area", "equal"] | xr.DataArray | None = "auto",
        grid: str | float | Data | None = None,
        regrid: str | None = None,
        resample: _Resample = None,
        member_dim: Hashable | None = None,
        match_years: bool = True,
        gap: int = 0,
        segments: Data | None = None,
        penalty: str | float = "bic",
        min_size: int = 11,
        max_gap: int | None = 10,
        dim: Hashable | None = None,
        confidence: float = 0.95,
    ) -> xr.Dataset:
        r"""Choose among models: which is best, how sure that is, and how far off.

        Models are ranked by their divergence, the squared Cramér distance between their climate and
        the observed one. In each calendar month, let :math:`D_a` be the model's empirical
        distribution function in year :math:`a`, minus the observed one. The divergence is a
        weighted mean over the places, the months and the pairs of distant years of

        .. math:: G_{ab} = \int D_a(z) \, D_b(z) \, dz

        It is 0 on average for a model with the true climate, under any trend. That suits free runs.

        Runs that follow the observed weather, such as reanalyses and driven regional models, need a
        `window`. With the model's values :math:`x_W` and the observed :math:`y_W` in the window of
        a step :math:`t`, the divergence is then the weighted mean over the places and steps of

        .. math:: \mathrm{CRPS}(x_W, y_t) - \mathrm{CRPS}(y_W, y_t)

        Parameters
        ----------
        models : DataArray, Dataset, mapping or DataTree
            One model, models along a ``model`` dimension, a mapping from names to models, or a tree
            whose leaves are models. Each may have its own grid, calendar and units.
        window : {"dv", "of", "ov", "pw"} or odd int, optional
            Judge the timing too, in these windows of `crps`. Monthly and annual data need ``"pw"``.
        variable : hashable, optional
            The variable to compare, where a Dataset has several. For more, see `scorecard`.
        months : str or list of int, optional
            Judge one season, such as ``"JJA"`` or ``[6, 7, 8]``. The years of ``"DJF"`` run across
            New Year.
        regions : DataArray or mapping, optional
            Regions to rank the models in: a mask of integers, a boolean array with a ``region``
            dimension (both as regionmask makes them), or a mapping from names to masks.
        baseline : name, optional
            One of the models, such as the last version, that the others are to improve on.
        products : mapping, optional
            Further observations by name, each with its own grid and units, to rank against too.
        references : list of names, optional
            Those of the `models` that are only yardsticks, and get no rank.
        debias : {"mean", "monthly"}, optional
            Rank the models as they would be without their mean bias at each place, or without that
            of each calendar month.
        rolling : int, optional
            Compare centred means of this many steps, to judge spells.
        above, below : float, str or DataArray, optional
            Compare only whether the values pass a threshold, such as ``"30 degC"``, by the Brier
            score. A number is in the observations' units.
        weights : {"auto", "area", "equal"} or DataArray, default "auto"
            The weights of the places. By default, cells count by their area and stations equally.
            None is ``"equal"``.
        grid : "coarsest", float, DataArray or Dataset, optional
            Compare all on one grid: the coarsest input's, one with this spacing in degrees, or that
            of this object. By default, grids that differ are compared on the coarsest.
        regrid : {"nearest", "linear", "conservative"}, optional
            Or take the models to the observed places. By default, stations take the nearest cell.
        resample, dim
            As for `crps`.
        segments, penalty, min_size, max_gap
            As for `crps`, with a `window`. Windows are made before `months` picks its steps.
        member_dim : hashable, optional
            A dimension of ensemble members to pool, in those models that have it.
        match_years : bool, default True
            If False, each model's years are laid on the observed ones in their order, as a control
            run or a time slice needs.
        gap : int, default 0
            Pair only years that are more than this many apart, and always more than a fifteenth of
            the record. A warning names the gap where the years persist.
        confidence : float, default 0.95
            The level of the intervals.

        Returns
        -------
        Dataset
            Lazy if an input is. `xr_movscore.table`, `xr_movscore.verdict`, `xr_movscore.report`
            and the figures of `xr_movscore.plot` read it. Along ``model``, it has:

            - ``ranking``, where 1 is best, and ``could_be_best``, the confidence set.
            - ``divergence``, from ``divergence_lower`` to ``divergence_upper``, also by season and
              by region. The ``floor``, the CRPS of a perfect model, gives it a scale.
            - ``difference`` from the best model, with its interval.
            - ``divergence_by_cell``, and ``divergence_is_clear`` where that is more than chance.
            - ``bias``, ``model_mean`` and ``observed_mean``, also by season and by cell. For the
              maps of time means: ``rmse``, ``pattern_correlation`` and ``pattern_std_ratio``.
            - ``bias_by_year``, ``model_mean_by_year`` and ``observed_mean_by_year``, and
              ``trend_bias`` with its interval. See `xr_movscore.periods`.
            - ``correlation`` of the anomalies in time, with its interval, and ``follows_weather``.
            - With a window: ``moving_score``, ``divergence_by_year``, ``divergence_by_month``, and
              ``best_is_clear`` in the place of ``divergence_is_clear``.
            - With a baseline: ``change`` with its interval, also by season and by region,
              ``change_by_cell`` and ``change_is_clear``. Below 0 is better.
            - With products: ``divergence_by_product``, ``ranking_by_product``,
              ``divergence_between_products`` and ``within_products``.

        References
        ----------
        Thorarinsdottir, Gneiting and Gissibl (2013), Using proper divergence functions to evaluate
        climate models, SIAM/ASA Journal on Uncertainty Quantification 1, 522-534.

        Examples
        --------
        >>> from xr_movscore import synthetic
        >>> obs = synthetic.observations(shape=(4, 6))
        >>> models = synthetic.models(shape=(4, 6), names=["too_calm", "perfect", "too_warm"])
        >>> obs.movscore.rank(models).ranking.values
        array([2., 1., 3.])
        >>> runs = synthetic.models(shape=(4, 6), names=["too_calm", "perfect"], correlation=0.9)
        >>> obs.movscore.rank(runs, window="dv").follows_weather.values
        array([ True,  True])
        """
        config = parse_ranking(
            window,
            {"segments": segments, "penalty": penalty, "min_size": min_size, "max_gap": max_gap},
            variable=variable,
            months=months,
            regions=regions,
            baseline=baseline,
            products=products,
            references=references,
            debias=debias,
            rolling=rolling,
            above=above,
            below=below,
            weights=weights,
            grid=grid,
            regrid=regrid,
            resample=resample,
            member_dim=member_dim,
            match_years=match_years,
            gap=gap,
            dim=dim,
            confidence=confidence,
        )
        from ._evaluate.run import compare

        return compare(self._data, models, config)

    def evaluate(
        self,
        models: _Models,
        window: _Window | Iterable[_Window] = "dv",
        *,
        score: Literal["crps", "se", "brier"] = "crps",
        weights: Literal["area"] | xr.DataArray | None = None,
        regions: xr.DataArray | Mapping[Any, xr.DataArray] | None = None,
        variable: Hashable | None = None,
        references: Iterable[Any] = (),
        explain: bool = False,
        rolling: int | None = None,
        grid: str | float | Data | None = None,
        segments: Data | None = None,
        regrid: str | None = None,
        neighbours: int | None = None,
        radius: float | None = None,
        resample: _Resample = None,
        debias: _Debias = None,
        fair: bool = False,
        detrend: bool = False,
        above: Threshold = None,
        below: Threshold = None,
        member_dim: Hashable | None = None,
        penalty: str | float = "bic",
        min_size: int = 11,
        max_gap: int | None = 10,
        dim: Hashable | None = None,
        confidence: float = 0.95,
        resamples: int = 2000,
        seed: int = 0,
    ) -> xr.Dataset:
        r"""Compare models by the paper's moving scores: which is best, where, when, and how surely.

        To choose among models, see `rank`. It takes the paper's windows too.

        The observations are cut to the period that all share and are segmented once. A model's
        overall score is the weighted mean of its scores :math:`S`,

        .. math:: \sum_{i,t} w_i S_{i,t} \Big/ \sum_{i,t} w_i

        over the places :math:`i` and steps :math:`t` at which every model has a score. In seasonal
        windows, models are ranked by the same mean of their `divergence`, and else by that score.

        Parameters
        ----------
        models : DataArray, Dataset, mapping or DataTree
            One model, models along a ``model`` dimension, a mapping from names to models, or a tree
            whose leaves are models. Each may have its own grid, calendar and units.
        window : str, odd int, Seasonal, or several of these, default "dv"
            As for `crps`.
        score : {"crps", "se", "brier"}, default "crps"
            The score to rank by.
        weights : "area" or DataArray, optional
            The weights of the places. By default all count the same.
        regions : DataArray or mapping, optional
            Regions to rank the models in: a mask of integers, a boolean array with a ``region``
            dimension (both as regionmask makes them), or a mapping from names to masks.
        variable : hashable, optional
            The variable to score, where a Dataset has several. For more, see `scorecard`.
        references : list of names, optional
            Those of the `models` that are other observational products. They are scored as
            yardsticks, and not ranked.
        explain : bool, default False
            Split the divergence into what `debias` would remove, and the rest.
        rolling : int, optional
            Score centred means of this many steps, to judge spells. A mean is over the steps that
            both sides have, and needs 80% of them. It comes after `debias`, and before thresholds.
        grid : "coarsest", float, DataArray or Dataset, optional
            Compare all on one grid, by conservative regridding: the coarsest input's, one with this
            spacing in degrees, or that of this object. It takes the place of `regrid`.
        segments, regrid, neighbours, radius, resample, debias
            As for `crps`.
        fair, detrend, above, below, penalty, min_size, max_gap, dim
            As for `crps`.
        member_dim : hashable, optional
            A dimension to pool, in those models that have it.
        confidence : float, default 0.95
            The level of the intervals.
        resamples, seed : int, default 2000 and 0
            The number of random draws behind the intervals and ``share_best``, and their seed.

        Returns
        -------
        Dataset
            With the dimensions ``model`` and ``window``:

            - ``overall``, and ``ranking``: 1 is best, and ties share the lower rank.
            - ``by_cell``, the time mean, and ``best_model``, an index along ``model``.
            - ``by_month``, the monthly mean of the spatial mean.
            - ``trend_error_by_cell``, see `trend_error`, and its spatial mean ``trend_error``.
            - ``difference`` from the best model, its interval from ``difference_lower`` to
              ``difference_upper``, and ``share_best``, the share of resamples in which the model is
              best. The last three are NaN if ``years``, the number of years, is less than 5.
            - ``could_be_best``, the set that holds the truly best model at that confidence.
            - ``by_season``, and with regions ``by_region``, ``ranking_by_region`` and so on.
            - ``bias``, ``spread_ratio`` and ``persistence_error`` for each season, and as maps.
            - ``best_is_clear``: the places where the best model leads by more than chance.
            - ``year_persistence`` of the observations, and the ``advised_gap`` for `Seasonal`.
            - ``share_scored`` of the observations, and what each model cost of the rest.
            - ``suspect``, which flags values that look like a mistake in a file.
            - ``fault_size`` and ``fault_is_clear``, for each kind of fault that the verdict names.
            - With a seasonal window: ``divergence``, which is 0 for a perfect model, and ``floor``,
              the score of the observations against their own other years. Also
              ``divergence_lower``, ``divergence_upper``, ``floor_by_cell``, ``divergence_by_cell``,
              ``divergence_is_clear``, and with `explain` ``divergence_parts``.

            A time axis without dates gives no months, seasons, trends, diagnostics or intervals.

        Examples
        --------
        >>> from xr_movscore import synthetic
        >>> obs = synthetic.observations(shape=(4, 6))
        >>> models = synthetic.models(shape=(4, 6), names=["too_calm", "perfect", "too_warm"])
        >>> result = obs.movscore.evaluate(models, "seasonal", weights="area").compute()
        >>> result.divergence.sel(window="seasonal").idxmin("model").item()
        'perfect'
        """
        config = parse_config(
            "evaluate",
            window=window,
            score=score,
            weights=weights,
            regions=regions,
            variable=variable,
            references=references,
            explain=explain,
            rolling=rolling,
            grid=grid,
            above=above,
            below=below,
            segments=segments,
            regrid=regrid,
            neighbours=neighbours,
            radius=radius,
            resample=resample,
            debias=debias,
            fair=fair,
            detrend=detrend,
            member_dim=member_dim,
            penalty=penalty,
            min_size=min_size,
            max_gap=max_gap,
            dim=dim,
            confidence=confidence,
            resamples=resamples,
            seed=seed,
        )
        from ._evaluate.run import compare

        return compare(self._data, models, config)

    def verdict(self, *, model: object = None) -> str:
        """Put a result of `rank`, `evaluate` or a scorecard into words.

        See `xr_movscore.verdict`, and `summary` for an example.
        """
        from ._report.answers import verdict

        return verdict(self._data, model=model)

    def table(self, *, window: object = None) -> pd.DataFrame:
        """Give the ranking of a result, with the best model first.

        See `xr_movscore.table`, and `summary` for an example.
        """
        from ._report.answers import table

        return table(self._data, window=window)

    def periods(self) -> pd.DataFrame:
        """Give the periods over which each model's bias holds steady. See `xr_movscore.periods`."""
        from ._report.answers import periods

        return periods(self._data)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write a result as one HTML page. See `xr_movscore.report`."""
        from ._report.page import report

        return report(self._data, path)

    def summary(self) -> "Summary":
        """Show a result's verdict and its table: as text when printed, and as HTML in a notebook.

        Examples
        --------
        >>> from xr_movscore import synthetic
        >>> obs, models = synthetic.observations(shape=(2, 2)), synthetic.models(shape=(2, 2))
        >>> result = obs.movscore.rank(models).compute()
        >>> str(result.movscore.summary()).startswith(result.movscore.verdict())
        True
        >>> result.movscore.table().index[-1]
        'too_warm'
        """
        from ._report.summary import summarise

        return summarise(self._data)

    def _score(self, model: _Models, **options: Any) -> DataKind:
        config = parse_config("steps", **options)
        from ._scores.score import score

        return score(self._data, model, config)
