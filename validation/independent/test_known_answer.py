"""The whole road, on the ensemble of a free pion field."""

import json
from pathlib import Path

from support import exact_amu


def test_from_files_to_the_poles_amu(call):
    call("lattice example pion.h5 --seed 0")
    call(
        "lattice sum sums.jsonl --from-origin pion.h5:loops --from-y pion.h5:loops --charge light "
        "--layout 'conf source t x y z mu lambda' --extents 10 10 10 10 --spacing-fm 0.16 --wrap-weight zero "
        "--diagonal 1 2 --variant Lambda=8"
    )
    Path("pion.h5").unlink()
    analyse, exact = (
        "lattice analyse sums.jsonl --model pole --mass 400 --diagram 2+2 --json",
        -25 / 9 * exact_amu("pole_vmd", mass=400),
    )
    corrected = json.loads(call(f"{analyse} --finite-volume --unit fm --plot result.png").out)
    # The errors are statistical, so "within" and "outside" both mean two of them.
    assert abs(corrected["amu"] - exact) < 2 * corrected["error"] < 0.15 * abs(exact)
    assert corrected["data"]["value"] < -2 * corrected["data"]["error"]
    uncorrected = json.loads(call(analyse).out)
    assert abs(uncorrected["amu"] - exact) > 2 * uncorrected["error"]
