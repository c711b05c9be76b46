"""`hdcp monitor init`, `update`, `relearn` and `status`."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click
import xarray as xr

import hdcp
from hdcp.cli import options, scenes
from hdcp.cli.inputs import named_inputs
from hdcp.cli.outputs import Outputs
from hdcp.cli.regressors import with_drivers
from hdcp.cli.running import take
from hdcp.cli.source import Source, labelled_as_fitted
from hdcp.errors import InputError
from hdcp.io.reading import Known
from hdcp.io.targets import check_apart
from hdcp.storage.locations import as_location

_REGRESSION_OPTIONS = ("lags", "eta", "trimming")
_METHODS = ("scan", "scene", "sieve", "gumbel", "gaussian", "gaussian_independent", "asymptotic")


def _numbers(kind: type) -> Callable[[click.Context, click.Parameter, str | None], Any]:
    def read(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
        if text is None:
            return None
        try:
            values = [kind(part) for part in text.rstrip(",").split(",")]
        except ValueError:
            raise click.BadParameter(f"{text!r} is not a number, or numbers with commas between.") from None
        return values if "," in text else values[0]

    return read


def _steps_or(word: str, meaning: Any) -> Callable[[click.Context, click.Parameter, str | None], Any]:
    def read(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
        if text is None or text.lower() == word:
            return text and meaning
        try:
            return int(text)
        except ValueError:
            raise click.BadParameter(f"{text!r} is neither a whole number of steps nor {word!r}.") from None

    return read


_state = click.option("--state", "-s", required=True, metavar="STATE", help="The monitor's folder or URL.")
_steps = options.together(
    click.option("--until", metavar="TIME", help="Use the steps of INPUT up to this time only."),
    click.option("--regressors-from", metavar="FILE", help="The file with the regressors.  [default: INPUT]"),
)


@click.group()
def monitor() -> None:
    """Watch a field as data arrive: fit once, then update from cron.

    \b
    Example, on the file that `hdcp demo` writes:
      hdcp monitor init hdcp-demo/sst.nc --until 1997 --horizon 30 --state sst.zarr
      hdcp monitor update hdcp-demo/sst.nc --state sst.zarr
      hdcp monitor status --state sst.zarr --plot alarms.png
    """


@monitor.command()
@options.analysis(
    _state,
    click.option(
        "--horizon",
        required=True,
        callback=_steps_or("none", None),
        metavar="STEPS",
        help="The number of steps that will be monitored, or none.",
    ),
    click.option(
        "--alpha-per",
        callback=_steps_or("year", "year"),
        metavar="STEPS",
        help="With --horizon none: the level holds for each year, or so many steps.",
    ),
    click.option(
        "--kind",
        type=click.Choice(["mean", "regression"]),
        help="The monitor.  [default: regression if one of its options is given, else mean]",
    ),
    click.option(
        "--method", type=click.Choice(_METHODS), help="The detector.  [default: scan; sieve with --eta or --trimming]"
    ),
    click.option(
        "--confirm", type=int, help="Scan, scene: the large values in a row that confirm an alarm.  [default: 2]"
    ),
    options.control,
    scenes.fitting,
    options.season,
    click.option("--harmonics", type=int, help="The harmonics of the cycle.  [default: up to 6]"),
    click.option("--trend", is_flag=True, help="Let the history's linear trend go on."),
    click.option("--regressor", "names", multiple=True, help="Regression: a variable to regress on. May be repeated."),
    click.option("--lags", callback=_numbers(int), help="Regression: 2 for the lags 1 and 2, or a list: 1,12."),
    click.option("--eta", callback=_numbers(float), help="Regression: the boundary's weights, such as 0.2,0.85."),
    click.option("--trimming", help="Regression: loglog, log, log2 or a number of steps."),
    _steps,
)
def init(state: str, kind: str | None, names: Sequence[str], until: str | None, **given: Any) -> None:
    """Fit a monitor on the stable history in INPUT, and save it as STATE.

    \b
    Example, on the file that `hdcp demo` writes:
      hdcp monitor init hdcp-demo/sst.nc --until 1997 --horizon 30 --state watch.zarr
    """
    from hdcp.cli.computing import Computing  # These are slow to import.
    from hdcp.cli.dry_run import rehearse
    from hdcp.monitor.saving.store import check_writable

    source, outputs, computing = Source.take(given), take(Outputs, given), take(Computing, given)
    check_writable(state, (), outputs.overwrite)
    check_apart(as_location(state), named_inputs(but="state"))
    source = with_drivers(source, names, elsewhere := given.pop("regressors_from"))
    own = {name: value for name in _REGRESSION_OPTIONS if (value := given.pop(name)) is not None}
    if own.get("trimming", "").isdigit():
        own["trimming"] = int(own["trimming"])
    if kind == "mean" and (own or names):
        raise InputError("--regressor, --lags, --eta and --trimming need --kind regression, but the kind is mean.")
    is_regression = kind == "regression" or (kind is None and bool(own or names or given["method"] == "asymptotic"))
    layers, classes = take(scenes.Layers, given), (given.pop("classes"), given.pop("only_classes"))
    interest = {name: value for name in ("alternative", "min_shift") if (value := given.pop(name)) is not None}
    if is_regression and (interest or given["method"] == "scene"):
        raise InputError("--alternative, --min-shift and --method scene need --kind mean, but the kind is regression.")
    if (layers.bands or classes[0] or given["window"] is not None) and given["method"] != "scene":
        raise InputError("--bands, --classes and --window belong to --method scene. Add it.")
    if layers.bands and source.variable:
        raise InputError("--bands and --variable both name what is watched. Give one of them.")
    own |= interest | _method(given) | dict(scenes.read_classes(*classes))
    with computing.session():
        history, regressors = _open_layers(source, until, layers), _regressors(source, elsewhere, names)
        monitor_class: Any = hdcp.RegressionMonitor if is_regression else hdcp.MeanMonitor
        fit = functools.partial(monitor_class.fit, **given, **own, **regressors)
        if computing.dry_run:
            outputs.show(rehearse(fit, _stacked(history), is_lazy=False))
            return
        with computing.progress():
            fitted = fit(history)
    fitted._state = dataclasses.replace(fitted._state, attrs=fitted._state.attrs | layers.attrs())
    fitted.save(state, overwrite=outputs.overwrite)
    outputs.deliver(fitted.result)


@monitor.command()
@options.together(options.reading, _state, _steps, options.writing, scenes.reporting, options.computing)
def update(state: str, until: str | None, regressors_from: str | None, **given: Any) -> None:
    """Take the steps of INPUT that STATE has not seen, report new alarms, and save.

    It is safe to repeat: steps that were seen are skipped, and a run that fails or is killed leaves a whole state.
    STATE is saved last, so no alarm goes unreported.

    \b
    Example, after that of `hdcp monitor init`:
      hdcp monitor update hdcp-demo/sst.nc --state watch.zarr --json
    """
    from hdcp.cli.computing import Computing

    source, outputs, computing = Source.take(given), take(Outputs, given), take(Computing, given)
    (patches := take(scenes.Patches, given)).check(outputs)
    loaded: Any = hdcp.load_monitor(state)
    known = loaded._state
    source = _meant_for(source, known)
    with computing.session():
        new = _open_layers(source, until, scenes.Layers.of(known), known)
        skipped = known.clock.count_known(new.indexes["time"])
        if taken := new.sizes["time"] - skipped:
            new = new.isel(time=slice(skipped, None)).rename(time=known.dim)
            loaded.update(new, **_known_regressors(source, regressors_from, known))
    patches.deliver(loaded.result.assign_attrs(steps_taken=taken, steps_skipped=skipped), outputs)
    if taken:
        loaded.save(state)


@monitor.command()
@options.together(options.reading, _state, _steps, options.writing, options.computing)
def relearn(state: str, until: str | None, regressors_from: str | None, **given: Any) -> None:
    """Learn alarmed cells anew from their values in INPUT since the alarm, clear their alarms, and save.

    A cell needs 12 values since its alarm, and two cycles if there is a cycle. Until then it keeps its alarm. Steps
    that STATE has not seen are left for `update`.

    \b
    Example, after that of `hdcp monitor update`:
      hdcp monitor relearn hdcp-demo/sst.nc --state watch.zarr
    """
    from hdcp.cli.computing import Computing

    source, outputs, computing = Source.take(given), take(Outputs, given), take(Computing, given)
    loaded: Any = hdcp.load_monitor(state)
    known = loaded._state
    source = _meant_for(source, known)
    with computing.session():
        data = _open_layers(source, until, scenes.Layers.of(known), known)
        seen = data.isel(time=slice(known.clock.count_known(data.indexes["time"]))).rename(time=known.dim)
        count = int(loaded.relearn(seen, **_known_regressors(source, regressors_from, known)).sum())
    outputs.deliver(loaded.result.assign_attrs(relearnt=count))
    if count:
        loaded.save(state)


@monitor.command()
@options.together(_state, options.writing, scenes.reporting)
def status(state: str, **given: Any) -> None:
    """Report on STATE and its last update, and change nothing.

    \b
    Example, after that of `hdcp monitor init`:
      hdcp monitor status --state watch.zarr --out alarms.csv
    """
    outputs, patches = take(Outputs, given), take(scenes.Patches, given)
    patches.check(outputs)
    loaded = hdcp.load_monitor(state)
    taken = loaded._state.clock.seen - loaded._state.seen_before
    patches.deliver(loaded.result.assign_attrs({"steps_taken": taken} if taken else {}), outputs)


def _method(given: dict[str, Any]) -> dict[str, Any]:
    """The option `method`, unless it is left to the monitor. Its parts are moved out of `given`."""
    name = given.pop("method")
    settings = {key: value for key in ("confirm", "window") if (value := given.pop(key)) is not None}
    if settings and name not in (None, "scan", "scene"):
        raise InputError(f"--confirm belongs to --method scan or scene, but the method is {name}.")
    if settings:
        return {"method": (hdcp.methods.Scene if name == "scene" else hdcp.methods.Scan)(**settings)}
    return {"method": name} if name else {}


def _meant_for(source: Source, known: Any) -> Source:
    """INPUT, with what the state `known` says of its columns. A few new rows would not show which are series."""
    series = known.grid.coords["series"].values.ravel() if "series" in known.grid.coords else ()
    drivers = () if known.attrs["method"] == "scene" else known.regressors.names
    return dataclasses.replace(source, known=Known(known.attrs["variable"], tuple(map(str, series)), drivers))


def _stacked(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    return data.to_dataarray("band") if isinstance(data, xr.Dataset) else data


def _open_layers(source: Source, until: str | None, layers: scenes.Layers, known: Any = None) -> Any:
    """INPUT, sorted by time. `known` is the state that it is meant for."""
    from hdcp.panel.inputs import as_panel

    variable, time_attrs = ("", None) if known is None else (known.attrs["variable"], known.time_attrs)

    def layer(name: str | None) -> xr.DataArray:
        own = dataclasses.replace(source, variable=name or source.variable)
        return as_panel(_open(own, until, "" if name else variable, time_attrs), "time", 1).data

    return layers.read(layer) if layers.bands or layers.quality else layer(None)


def _open(
    source: Source, until: str | None, fitted_variable: str = "", fitted_time: Mapping[str, Any] | None = None
) -> xr.DataArray:
    from hdcp.panel.inputs import as_panel

    try:
        data = source.open()
    except InputError:
        if source.variable or not fitted_variable:
            raise
        data = dataclasses.replace(source, variable=fitted_variable).open()
    if fitted_variable and not source.variable and data.name != fitted_variable:
        raise InputError(
            f"The monitor watches {fitted_variable!r}, but {source.path} holds {data.name!r}. "
            f"If that is the same quantity, pass --variable {data.name}."
        )
    data = labelled_as_fitted(data, fitted_time)
    if until is None:
        return data
    panel = as_panel(data, "time", 1)
    return panel.data[panel.time.select(slice(None, until), "--until")]


def _known_regressors(source: Source, elsewhere: str | None, known: Any) -> dict[str, xr.DataArray]:
    """The option `regressors` for the monitor whose state is `known`."""
    names = () if known.attrs["method"] == "scene" else known.regressors.names
    found = _regressors(source, elsewhere, names, known.time_attrs)
    return {name: values.rename(time=known.dim) for name, values in found.items()}


def _regressors(
    source: Source, elsewhere: str | None, names: Sequence[str], fitted_time: Mapping[str, Any] | None = None
) -> dict[str, xr.DataArray]:
    """The option `regressors`, if there are any."""
    if not names:
        if elsewhere:
            raise InputError(f"--regressors-from is {elsewhere}, but no regressor is named. Use --regressor in init.")
        return {}
    path = elsewhere or source.path
    try:
        found = {name: source.beside(path, name).open() for name in names}
    except InputError as error:
        raise InputError(
            f"The regressors {list(names)} are needed; --regressors-from names their file. {error}"
        ) from None
    for name, values in found.items():  # Their scalar coordinates, such as a column's name or a height, differ.
        values = labelled_as_fitted(values, fitted_time)
        found[name] = values.drop_vars([key for key, label in values.coords.items() if not label.dims])
    return {"regressors": xr.Dataset(found).to_dataarray("regressor")}
