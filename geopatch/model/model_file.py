"""The model file: a fitted model as versioned JSON."""

from __future__ import annotations

import json
import math
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from geopatch.covariance.kernels import is_fixed
from geopatch.covariance.spec import parse_kernel
from geopatch.errors import InputError, LimitError
from geopatch.limits import MAX_MODEL_FILE_BYTES
from geopatch.model.adaptation_text import adaptation_as_json, adaptation_from_json
from geopatch.model.barrier_text import barriers_as_json, barriers_from_json
from geopatch.model.bounds import Bounds
from geopatch.model.coregion_text import coregion_from_json
from geopatch.model.fitted import Model, SecondaryModel
from geopatch.model.transforms import TRANSFORMS, BoxCox, NormalScore, Transform
from geopatch.options import ModelOptions
from geopatch.version import __version__

FORMAT_VERSION = 2
_KIND = "geopatch model"


def model_json(model: Model) -> str:
    """The text of the model file."""
    header = {"format": _KIND, "format_version": FORMAT_VERSION, "written_by": __version__}
    return json.dumps(header | _as_json(model), indent=2, allow_nan=False) + "\n"


def _as_json(model: Model) -> dict[str, Any]:
    document = model.summary()
    if model.parts:
        document["parts"] = [_as_json(replace(part, barriers=())) for part in model.parts]
    if model.barriers:
        document["barriers"] = barriers_as_json(model)
    if model.adaptation is not None:
        document["adaptation"] = adaptation_as_json(model.adaptation)
    return document


def load_model(source: Any) -> Model:
    """Read a model file. A `Model` is returned as it is."""
    if isinstance(source, Model):
        return source
    if not isinstance(source, (str, PathLike)):
        raise InputError(f"--model must be the path of a model file, not {source!r}.")
    path = Path(source)
    try:
        if path.stat().st_size > MAX_MODEL_FILE_BYTES:
            raise LimitError(
                f"The model file {path} is larger than the limit of "
                f"{MAX_MODEL_FILE_BYTES // 2**20} MiB. Check --model."
            )
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read the model file {path}: {error.strerror}. Check --model."
        ) from error
    try:
        return _parse(json.loads(content))
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"Cannot use the model file {path}: {cause}. --model takes what `geopatch fit` writes."
        ) from error


def _parse(document: Any) -> Model:
    if not isinstance(document, dict):
        raise ValueError("it holds no JSON object")
    version = _typed(document, "format_version", int)
    if version > FORMAT_VERSION:
        raise ValueError(
            f"its format version {version} is newer than {FORMAT_VERSION}, which this geopatch "
            "reads, so upgrade geopatch"
        )
    if version < 1 or document.get("format") != _KIND:
        raise ValueError("it is not a geopatch model")
    if version == 1:  # which knew nothing of the survey's faults, and so must correct none
        document = document | {
            "tracks": "none",
            "outliers": "keep",
            "minimum": None,
            "maximum": None,
            "raster_sampling": "cell",
        }
    model = _parse_model(document)
    if "parts" not in document:
        return model
    ground: dict[str, Any] = {"barriers": model.barriers, "barrier_crs": model.barrier_crs}
    parts = tuple(replace(_parse_model(each), **ground) for each in _typed(document, "parts", list))
    classes = tuple(map(str, document.get("classes", ())))
    axis = None if classes else float(document["axis"])
    if len(parts) != (len(set(classes)) or 2) or not math.isfinite(axis or 0):
        raise ValueError("its parts are damaged")
    return replace(model, parts=parts, classes=classes, axis=axis)


def _parse_model(document: dict[str, Any]) -> Model:
    kernel = parse_kernel(_typed(document, "kernel", str))
    if not is_fixed(kernel):
        raise ValueError("its kernel is incomplete")
    options = ModelOptions(
        **{key: document[key] for key in ("mean", "minimum", "maximum")},
        **{key: _typed(document, key, str) for key in ("trend", "outliers")},
    )
    Bounds.of(options.minimum, options.maximum)
    model = Model(
        kernel=kernel,
        transform=_parse_transform(dict(_typed(document, "transform", dict))),
        mean=options.mean,
        trend=options.trend,
        covariates=tuple(map(str, _typed(document, "covariates", list))),
        calibrate=_typed(document, "calibrate", bool),
        dimensions=_typed(document, "dimensions", int),
        geographic=_typed(document, "geographic", bool),
        chosen_by=_typed(document, "chosen_by", str),
        given=parse_kernel(_typed(document, "given", str)) if "given" in document else None,
        unit=_typed(document, "unit", str) if "unit" in document else None,
        value=_typed(document, "value", str) if "value" in document else None,
        tracks=_typed(document, "tracks", str),
        outliers=document["outliers"],
        minimum=options.minimum,
        maximum=options.maximum,
        bilinear=document.get("raster_sampling") != "cell",
        factors=tuple(map(str, document.get("factors", ()))),
        secondaries=tuple(
            SecondaryModel(_typed(each, "name", str), _parse_transform(dict(each["transform"])))
            for each in document.get("secondaries", ())
        ),
        **(
            barriers_from_json(_typed(document, "barriers", dict)) if "barriers" in document else {}
        ),
    )
    if "coregionalisation" in document:
        joint = _typed(document, "coregionalisation", dict)
        model = replace(
            model, coregion=coregion_from_json(joint, kernel, 1 + len(model.secondaries))
        )
    if not document.get("adapted"):
        return model
    adaptation = adaptation_from_json(_typed(document, "adaptation", dict), model)
    return replace(model, adaptation=adaptation)


def _typed(document: dict[str, Any], key: str, kind: type) -> Any:
    if type(document[key]) is not kind:
        raise ValueError(f"{key!r} has the wrong type")
    return document[key]


def _parse_transform(fields: dict[str, Any]) -> Transform:
    family = TRANSFORMS[fields.pop("name")]
    transform = family(
        **{
            name: tuple(map(float, value)) if name in ("values", "scores") else float(value)
            for name, value in fields.items()
        }
    )
    sound = True
    if isinstance(transform, BoxCox):
        sound = 0 <= transform.power <= 2 and 0 < transform.unit < math.inf
    if isinstance(transform, NormalScore):
        knots = np.array([transform.values, transform.scores])
        sound = bool(knots.size and np.isfinite(knots).all() and (np.diff(knots) > 0).all())
    if not sound:
        raise ValueError("its transform is damaged")
    return transform
