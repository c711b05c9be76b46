"""`covariance_change`."""

from typing import Any

import xarray as xr

from hdcp.checks import MOST_CHANGES, check_between, check_flag, check_integer, check_resampling
from hdcp.covariance import recipes
from hdcp.covariance.analysis import analyse
from hdcp.covariance.asymptotic import Asymptotic
from hdcp.covariance.bootstrap import Bootstrap
from hdcp.covariance.directions import Given, Projection
from hdcp.covariance.labels import without_clashes
from hdcp.covariance.pairs import PairTests, choose_pairs
from hdcp.covariance.preparation import Model
from hdcp.covariance.procedure import Procedure
from hdcp.errors import InputError
from hdcp.methods._base import Method, resolve, settings_of
from hdcp.methods.covariance import CovarianceAsymptotic, CovarianceBootstrap
from hdcp.noise.cycle import find_season
from hdcp.panel.decision import Rule
from hdcp.panel.inputs import Data, Panel, as_panel
from hdcp.panel.results import attributes
from hdcp.panel.screening import FEWEST_VALUES
from hdcp.stats.bridges import Weighting

METHODS: tuple[type[Method], ...] = (CovarianceBootstrap, CovarianceAsymptotic)
_NAMED = (recipes.pca, recipes.sparse_pca, recipes.mean, recipes.each, recipes.random, recipes.lags)


def covariance_change(
    data: Data,
    *,
    projections: Any = "pca",
    learning: slice | None = None,
    weight: float = 0.0,
    method: str | Method = "bootstrap",
    pairs: Any = None,
    max_changes: int = 1,
    dim: str = "time",
    alpha: float = 0.05,
    control: str = "fwer",
    season: str | float | None = "auto",
    trend: bool = False,
    n_resamples: int = 999,
    seed: int = 0,
) -> xr.Dataset:
    """Test whether the variances and covariances of a few projections of the data changed, and say when and how.

    With the defaults, the four leading modes of the first quarter of the record are tested on the rest of it.

    Parameters
    ----------
    data
        As for `mean_change`. Dask input gives a lazy result, and is projected in the chunks that it has.
    projections
        "pca", "sparse_pca", "mean", "each", "random" or "lags"; what a function of `hdcp.projections` returns; or
        vectors: a DataArray with a `projection` dimension, a DataFrame, a dict, or an array with one in each row.
        They are matched to the data by label. NaN counts as zero.
    learning
        A slice of time labels to learn directions or variances from. It is left out of the test. By default the first
        quarter of the record for PCA, and else none.
    weight
        Steland's beta, in [0, 1/2): the CUSUM is divided by (t (1 - t))^beta, which favours changes near the ends.
    method
        "bootstrap", or Steland's "asymptotic". Or its class from `hdcp.methods`, with settings.
    pairs
        "all", "variances", or a list of pairs of the projections' labels. By default all; for lags, each with lag 0.
    max_changes
        The most changes in one pair. Above 1, binary segmentation finds them, and they lie along `change`.
    trend
        Remove a line from each projected series. The bootstrap removes a clear trend also without this.
    dim, alpha, control, season, n_resamples, seed
        As for `mean_change`, with pairs for components.

    Returns
    -------
    xarray.Dataset
        For each `pair` of projections, `first` and `second`: `changed`, p-values, `change_time` with its interval,
        the covariance and correlation before and after, and the `cusum` path. Also the `projections` on the data's
        grid, and the `projected` series. See `result.hdcp.summary()` and `result.hdcp.plot()`.

    Examples
    --------
    >>> import hdcp
    >>> data = hdcp.simulate.panel(400, 6).compute()
    >>> data[250:, :3] *= 3
    >>> regions = hdcp.projections.groups(["north"] * 3 + ["south"] * 3)
    >>> result = hdcp.covariance_change(data, projections=regions)
    >>> result.changed.to_series().to_dict()
    {'north ~ north': True, 'north ~ south': False, 'south ~ south': False}
    """
    rule, settings, recipe = Rule(alpha, control), resolve(method, METHODS), _recipe(projections)
    needs_replicates = control == "fwer" and isinstance(settings, CovarianceBootstrap)
    check_resampling(n_resamples, seed, alpha if needs_replicates else None)
    check_integer("max_changes", max_changes, 1, MOST_CHANGES)
    check_flag("trend", trend)
    procedure = _procedure(settings, weight, int(n_resamples), int(seed))

    panel = without_clashes(as_panel(data, dim))
    steps = _learning_steps(panel, learning, recipe, procedure)
    cycle, done = find_season(panel.time, season)
    directions = recipe.directions(panel, steps, cycle)
    model = Model(panel.time.elapsed, panel.time.positions, cycle, bool(trend), steps, directions.lags)
    tests = PairTests(choose_pairs(pairs, directions), procedure, int(max_changes), float(alpha))

    record = settings_of(settings) | recipe.settings() | {"weight": float(weight), "max_changes": max_changes}
    record |= {"learning_start": steps.start, "learning_stop": steps.stop, "season": done, "trend": trend}
    record |= rule.settings(n_resamples, seed)
    return analyse(panel, directions, model, tests, rule, attributes(panel, "covariance_change", record))


def _recipe(projections: Any) -> Projection:
    for make in _NAMED:
        if projections is make or (isinstance(projections, str) and projections == make.__name__):
            return make()
    if projections is None or isinstance(projections, str | int | float):
        names = ", ".join(repr(make.__name__) for make in _NAMED)
        raise InputError(
            f"projections must be one of {names}, come from hdcp.projections, or be vectors, but is {projections!r}."
        )
    return projections if isinstance(projections, Projection) else Given(projections)


def _procedure(settings: Method, weight: float, n_resamples: int, seed: int) -> Procedure:
    try:
        check_between("weight", weight, 0, 0.5, "[)")
    except InputError as error:
        raise InputError(f"{error} From 1/2 on the weighted CUSUM has no limit. Use 0, or 0.3 for the ends.") from None
    if isinstance(settings, CovarianceBootstrap):
        return Bootstrap(Weighting(float(weight)), n_resamples, seed, settings)
    assert isinstance(settings, CovarianceAsymptotic)
    if settings.at_maximiser and weight:
        raise InputError(f"at_maximiser=True takes the place of a weight, but weight is {weight!r}. Drop one of them.")
    return Asymptotic(Weighting(float(weight), bool(settings.at_maximiser)), n_resamples, seed, settings)


def _learning_steps(panel: Panel, learning: Any, recipe: Projection, procedure: Procedure) -> slice:
    labels = panel.time.labels
    steps = recipe.default_learning(panel) if learning is None else panel.time.select(learning, "learning")
    count = steps.stop - steps.start
    if learning is not None and not count:
        raise InputError(
            f"The learning sample {learning!r} is empty: the record runs from {labels[0]} to {labels[-1]}. "
            "Give a slice of those labels."
        )
    if len(labels) - count < FEWEST_VALUES:
        raise InputError(
            f"The learning sample takes {count:,} of the {len(labels):,} steps and leaves {len(labels) - count} to "
            f"test, but at least {FEWEST_VALUES} are needed. Shorten it with learning=, or give projections."
        )
    if count < procedure.fewest_learning:
        raise InputError(
            f"variance='learning' needs a learning sample of at least {procedure.fewest_learning} steps, but it has "
            f"{count}. Name one with learning=slice(first, last)."
        )
    return steps
