"""Write a sample of the stager format alone: python -m tests.formats.make_stager NEW_FOLDER"""

import sys
from pathlib import Path

import numpy as np

from ssl_sleep import fit_stager, open_data

FIRST = Path(__file__).parent / "v1"

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    stager = fit_stager(FIRST / "run", FIRST / "store")
    stager.save(folder / "stager-context")
    np.save(folder / "expected.npy", stager.predict(open_data(FIRST / "store")[0]))
