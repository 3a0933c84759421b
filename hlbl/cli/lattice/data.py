"""Reads the files of `hlbl lattice analyse`, and settles what the options say of them."""

import math
from typing import TYPE_CHECKING, Any

from hlbl._support.errors import warn
from hlbl._support.files import Contents
from hlbl.cli.lattice.options import make_geometry
from hlbl.cli.models import make_model, refuse_parameters
from hlbl.cli.parsing import Options, UsageError

if TYPE_CHECKING:
    from hlbl.lattice.analysis.meaning import Meaning
    from hlbl.lattice.analysis.table import MeasurementTable

# The options that only a table with the components of y takes, with their defaults.
_FOR_ROWS = {
    "extents": None, "spacing": None, "spacing_fm": None, "axes": "txyz", "lorentz": "txyz",
    "wrap": "negative", "wrap_weight": None, "wrap_difference": False, "open_time": False, "origin": None,
    "bare": False, "charge_factor": None, "z_v": 1.0, "local_currents": 4,
}  # fmt: skip


def read_data(options: Options) -> "MeasurementTable":
    """It also settles `options.unit`."""
    from hlbl.lattice.files.sums_file import is_sums_file, name_of, source_of
    from hlbl.lattice.files.tables import read_rows
    from hlbl.lattice.files.tabulated import is_pyerrors

    sources = [source_of(path) for path in options.file]
    are_sums = any(map(is_sums_file, sources))
    files = [] if are_sums else [one if isinstance(one, Contents) else Contents.of(one) for one in sources]
    listed = [] if are_sums or is_pyerrors(files[0]) else [read_rows(contents) for contents in files]
    given = [name for name, default in _FOR_ROWS.items() if getattr(options, name) != default]
    if given and not any(listed):
        raise UsageError(
            f"--{given[0].replace('_', '-')} is for a table with the columns conf, y0 ... y3 and value"
        )
    if not are_sums and not any(listed):
        return _from_tables(files, options)
    if options.resampled or options.rows or options.lengths:
        raise UsageError(f"{name_of(sources[0])} holds single configurations, with their y")
    options.unit = options.unit or "1/m_mu"
    return _from_sums(sources, options) if are_sums else _from_rows(listed, options)


def _from_sums(files: list[Any], options: Options) -> "MeasurementTable":
    from hlbl.lattice.files.loading import VariantChoice, from_records, merged

    try:
        table = from_records(merged(files), options.variant, options.name)
    except VariantChoice as error:
        raise UsageError(str(error)) from None
    if options.method not in (None, table.meaning.method):
        raise UsageError(f"the files hold sums of method {table.meaning.method}")
    return table


def _from_rows(listed: list[Any], options: Options) -> "MeasurementTable":
    from hlbl.lattice.analysis.rows import from_rows
    from hlbl.lattice.factors import Normalisation

    if not all(columns and columns.keys() == listed[0].keys() for columns in listed):
        raise ValueError("the tables must all have the same columns")
    if options.extents is None or (options.spacing or options.spacing_fm) is None:
        raise UsageError("a table with y0 ... y3 needs its lattice: --extents, and --spacing-fm or --spacing")
    rows = {name: [cell for columns in listed for cell in columns[name]] for name in listed[0]}
    if "weight" in rows and options.weights:
        warn("the table has a column of weights, and those of --weights multiply them")
    factors = Normalisation(options.flavours, options.charge_factor, options.z_v, options.local_currents)
    known = {name: getattr(options, name) for name in ("method", "variant", "name")}
    return from_rows(make_geometry(options), rows, factors, options.bare, **known)


def _from_tables(files: list[Contents], options: Options) -> "MeasurementTable":
    from hlbl.lattice.files import tabulated
    from hlbl.lattice.files.tables import read_table

    is_obs = len(files) == 1 and tabulated.is_pyerrors(files[0])
    if options.lengths and not is_obs:
        raise UsageError("--lengths is for a file of pyerrors; a table names its own")
    tables = [] if is_obs else [read_table(contents, options.rows) for contents in files]
    for contents, table in zip(files, tables, strict=False):
        if table.unit and options.unit not in (None, table.unit):
            raise ValueError(
                f"the header of {contents.name} says {table.unit}, but --unit says {options.unit}"
            )
        options.unit = options.unit or table.unit
    if options.unit is None and (options.model or options.correction):
        raise UsageError("with a model or a correction, --unit must say what the table's y is in")
    if options.model and (options.variant is None or options.method is None):
        raise UsageError("a model needs the --variant and the --method of the table's data")
    if options.finite_volume:
        raise UsageError(
            "a table has no geometry; run 'hlbl lattice finite-volume --json', and pass --correction"
        )
    options.unit = options.unit or "1/m_mu"
    known = {name: getattr(options, name) for name in ("method", "variant", "name", "unit", "resampled")}
    if not is_obs:
        return tabulated.from_tables(tables, **known)
    options.incomplete = options.incomplete or "keep"  # each Obs has configurations of its own
    return tabulated.from_obs(files[0], options.lengths, **known)


def model_and_share(options: Options, data: "Meaning", tail: Any) -> tuple[Any, float | None]:
    """--diagram and --flavours say what the data do not, and must not contradict them."""
    from hlbl.lattice.analysis.shares import with_share
    from hlbl.lattice.factors import charge_factor, flavours_with
    from hlbl.models.flavours import content_of

    flavours = options.flavours
    if flavours and data.flavours and content_of(flavours) != content_of(data.flavours):
        raise ValueError(f"--flavours says {flavours}, but the sums are for {data.flavours}")
    diagram, is_told = options.diagram, options.diagram or (flavours and not data.flavours)
    options.flavours = None
    if options.model is None:
        refuse_parameters(options, "--model")
        if tail == "model" or options.finite_volume:
            raise UsageError("--tail model and --finite-volume need --model")
        return None, options.share
    if diagram not in (None, data.diagram) and (diagram != "3+1" or data.method != 1):
        raise ValueError(f"--diagram says {diagram}, but method {data.method} is for the {data.diagram} one")
    options.diagram = None
    model = make_model(options, options.model)
    if not is_told:
        needs_model = tail in (None, "model") or options.finite_volume or options.subtract
        if options.share is not None or data.flavours or (needs_model and options.model == "lepton"):
            return model, options.share
        if not needs_model:
            return None, None
        flavours = data.charge and flavours_with(data.charge, data.diagram or "")
        taken = f"its share for {flavours} quarks" if flavours else "the whole model"
        warn(
            f"the data do not name their quarks, so {taken} is used; say which with --flavours, or give "
            "--share"
        )
        return (with_share(model, data.diagram, flavours, None) if flavours else model), 1.0
    if options.share is not None:
        raise UsageError("--share takes the place of --diagram and --flavours")
    flavours = flavours or data.flavours or "light"
    expected = charge_factor(data.diagram or "", flavours)
    if (
        data.charge is not None
        and options.model != "lepton"
        and not math.isclose(data.charge, expected, rel_tol=1e-3)
    ):
        warn(
            f"the share is for data with the charge factor {expected:.4g} of {flavours} quarks, but the sums "
            f"were given {data.charge:.4g}; if the correlators hold the rest, give --share instead"
        )
    return with_share(model, diagram or data.diagram, flavours, None), 1.0
