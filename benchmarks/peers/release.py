"""Predicts with whichever geopatch is importable: `release.py CASE.npz OPTIONS RESULT.npy`."""

import json
import sys
import warnings

import numpy as np

import geopatch

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    case, known = np.load(sys.argv[1]), geopatch.Kriging().get_params()
    options = {name: value for name, value in json.loads(sys.argv[2]).items() if name in known}
    model = geopatch.Kriging(**options).fit(case["points"], case["values"])
    np.save(sys.argv[3], model.predict(case["sites"], return_std=True))
