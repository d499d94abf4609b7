"""What scripts and stored files rely on, against examples of format 1."""

import json
from pathlib import Path

import numpy as np

from tests.surveys import KERNEL, dense_posterior, layer, survey

EXAMPLES = Path(__file__).parent / "formats"


def outline(document, path=()):
    """Each key at any depth, with the kind of its value."""
    for key, item in document.items():
        yield (*path, key), float if type(item) is int else type(item)
        # These name whatever was timed or loaded.
        if isinstance(item, dict) and key not in ("timings", "versions"):
            yield from outline(item, (*path, key))


def test_a_record_keeps_every_key_of_format_1(front):
    stored = json.loads((EXAMPLES / "map-1.json").read_text())
    record = front.krige(layer(survey(200)), **stored["options"]).record
    assert set(outline(stored)) <= set(outline(record))
    for key in ("format_version", "kernel", "points_used", "points_dropped", "bands", "units"):
        assert record[key] == stored[key]


def test_a_model_file_of_format_1_is_read_and_its_keys_are_kept(front):
    example = EXAMPLES / "model-1.json"
    result = front.krige(survey(), model=example, resolution=100)
    mean, _ = dense_posterior(survey(), np.reshape(result.centres(), (2, -1)).T)
    np.testing.assert_allclose(result.mean.ravel(), mean, atol=1e-5)
    front.command("fit", front.save(layer(survey())), value="v", kernel=KERNEL, output="new.json")
    old, new = (json.loads(path.read_text()) for path in (example, Path("new.json")))
    assert set(outline(old)) <= set(outline(new))
