"""Warns when a file stores its times with too few digits."""

import numpy as np

from hhdma_core.files.questions import Answers
from hhdma_core.support.arrays import Floats

_COARSEST = 0.05  # This is one sample at 20 kHz, in ms. Anything coarser has lost some of what a lab records.


def doubt_precision(stored: Floats, times: Floats, float_bytes: int, answers: Answers, needed: float = np.inf) -> None:
    """Warn if the `stored` numbers, which are `times` in ms, were floats too short to resolve `needed` ms."""
    if float_bytes >= 8 or not stored.any():
        return
    with np.errstate(over="ignore"):
        kinds = [kind for kind in (np.float16, np.float32) if kind().nbytes >= float_bytes]
        # The table's short floats may be another column's.
        kind = next((each for each in kinds if (stored.astype(each) == stored).all()), None)
    latest = np.abs(stored).argmax()
    if kind and (gap := abs(float(np.spacing(kind(stored[latest]))) * times[latest] / stored[latest])) > min(
        _COARSEST, needed
    ):
        found = f"The times are stored as {kind.__name__}, which near {times[latest]:.0f} ms has steps of {gap:.2g} ms"
        answers.doubts.append(f"{found}. Export them again as float64, or counted from a later start.")
