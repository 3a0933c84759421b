"""Maps a .npy file."""

import os
from typing import Any

import numpy as np


def mapped_npy(path: str) -> Any:
    """As `np.load`, whose words for a file that ends early do not say so."""
    try:
        return np.load(path, mmap_mode="r")
    except (ValueError, EOFError) as error:
        if isinstance(error, EOFError) or "EOF" in str(error) or "greater than file size" in str(error):
            size = os.path.getsize(path)
            raise ValueError(f"it is cut off after {size} bytes; write or copy it again") from None
        raise
