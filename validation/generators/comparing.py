"""What the generators share: the stored values, and a line for each comparison with them."""

import json
import sys
from pathlib import Path

import numpy as np

VALIDATION = Path(__file__).resolve().parents[1]
DATA = VALIDATION / "data"
sys.path.append(str(VALIDATION))  # for the yardsticks in independent/


def stored(name):
    return json.loads((DATA / f"{name}.json").read_text())


def compare(name, new, old, tolerance):
    """Prints both, and returns whether they agree. The tolerance is relative, for arrays in the norm."""
    deviation = np.linalg.norm(np.subtract(new, old)) / np.linalg.norm(old)
    shown = f"{new:.10g}, stored {old:.10g}" if np.ndim(new) == 0 else ""
    verdict = "ok" if deviation <= tolerance else f"FAILED (> {tolerance:.1e})"
    print(f"{name}: {shown} ({deviation:.1e}) {verdict}", flush=True)
    return deviation <= tolerance


def finish(verdicts):
    verdicts = list(verdicts)
    sys.exit(0 if verdicts and all(verdicts) else 1)
