"""Write a sample of the stager format alone: python -m tests.formats.make_stager context|bands NEW_FOLDER"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssl_sleep import fit_stager, open_data

FIRST = Path(__file__).parent / "v1"

if __name__ == "__main__":
    kind, folder = sys.argv[1], Path(sys.argv[2])
    if kind == "context":
        stager = fit_stager(FIRST / "run", FIRST / "store")
    else:
        stager = fit_stager(data=FIRST / "store")
        stager = replace(stager, model=replace(stager.model, networks=stager.model.networks[-1:]))  # smaller
    stager.save(folder / f"stager-{kind}")
    np.save(folder / "expected.npy", stager.predict(open_data(FIRST / "store")[0]))
