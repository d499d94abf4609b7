"""Prints the values that a folder's plugin finds in each pair of a text and a field's name."""

import json
import sys

sys.path.insert(0, sys.argv[1])

from geopatch.jobs.settings import ReadOptions
from geopatch.readers.files import read_text
from geopatch.tables.columns import Columns

found = [
    Columns(read_text(text.encode(), ReadOptions(), [name])).numbers(name, "VALUE").tolist()
    for text, name in json.load(sys.stdin)
]
print(json.dumps(found))
