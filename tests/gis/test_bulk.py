"""The accelerator for large tables gives what the csv module's grammar gives."""

import random
import warnings

import numpy as np
import pytest

from geopatch.errors import InputError
from geopatch.readers.text import delimited
from geopatch.readers.text.bulk import BulkTable
from geopatch.tables.numerals import to_numbers

AWKWARD = ["", " ", "\xa0", "NA", "n.a.", "-1.#IND", "#NA", "inf", "True", "<0.5", "1_000", "1d3"]
AWKWARD += ["1,234", "1.234", "0,5", " 4 ", "+.5e-3", "007", "9" * 25, "\t", "# note", "2021-04-28"]
AWKWARD += ['"1,234"', '"7"', ' "7"', '"7" ', '""', '"a""b"', '6" pipe', '"open', '"two\nlines"']
AWKWARD += ['"a;b|c d"']


def awkward_text(seed):
    chance = random.Random(seed)
    separator = chance.choice(",,;\t| ")
    mark = "," if separator in ";\t" and chance.random() < 0.5 else "."
    last = chance.choice(["3", "3", "note", '"a note"', "NA", "", None])
    rows = [[f"{chance.uniform(0, 99):.2f}".replace(".", mark) for _ in "xyv"] for _ in range(12)]
    for row in rows:
        row += [] if last is None else [last]
    for row in chance.sample(rows, chance.randrange(3)):
        place = chance.randrange(len(row))
        row[place:] = chance.choice(
            [[chance.choice(AWKWARD), *row[place + 1 :]]] * 5 + [[], [*row[place:], "8"]]
        )
    if chance.random() < 0.2:
        rows.insert(chance.randrange(12), [chance.choice(AWKWARD[:4])] * chance.choice([0, 1, 4]))
    return "\n".join(map(separator.join, [["x", "y", "v", "more"], *rows]))


def outcome(text, monkeypatch, large):
    """Whether pandas answered, and the rows, numbers, other text and warnings, or the refusal."""
    monkeypatch.setattr(delimited, "LARGE_TEXT", 0 if large else np.inf)
    table, found = None, []
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            table = delimited.read_delimited(text, ["v"])
            found += [table.names, table.rows.tolist()]
            for index, name in enumerate(table.names):
                numbers, strange = to_numbers(table.column(index), name, table.decimal)
                found += [[f"{n:.14g}" for n in numbers], table.column(index)[strange].tolist()]
        except InputError as error:
            found.append(str(error))
    return isinstance(table, BulkTable), [*found, *(str(each.message) for each in said)]


def test_awkward_files_give_the_same_table_or_refusal(monkeypatch):
    accelerated = 0
    for text in map(awkward_text, range(300)):
        by_pandas, found = outcome(text, monkeypatch, large=True)
        assert found == outcome(text, monkeypatch, large=False)[1], text
        accelerated += by_pandas
    assert 100 < accelerated < 250


def test_a_thousands_comma_is_refused_where_rows_omit_their_last_cell(monkeypatch):
    monkeypatch.setattr(delimited, "LARGE_TEXT", 0)
    text = "x,y,v,note\n1.5,2.5,1,234\n" + "3.5,4.5,900\n" * 20
    with pytest.raises(InputError, match="Line 2 has 4 cells"):
        delimited.read_delimited(text, ["v"])
