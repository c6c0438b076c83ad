"""Who has had how much of the server lately."""

import math
import time


class Usage:
    """The share of its time that a lane has spent on each visitor. Older time fades with a constant of `seconds`."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._aged = seconds, time.monotonic()
        self._shares: dict[str, float] = {}

    def __len__(self) -> int:
        return len(self._shares)

    def add(self, browser: str, seconds: float) -> None:
        self._shares[browser] = self.of(browser) + seconds / self._seconds

    def of(self, browser: str | None = None) -> float:
        """One browser's share, or the sum of all."""
        if (elapsed := time.monotonic() - self._aged) > self._seconds / 10:
            fading, self._aged = math.exp(-elapsed / self._seconds), self._aged + elapsed
            self._shares = {name: share * fading for name, share in self._shares.items() if share * fading > 1e-4}
        return sum(self._shares.values()) if browser is None else self._shares.get(browser, 0.0)
