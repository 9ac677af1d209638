"""A value over part or all of one period, for inputs that are finer than the period."""

from msgspec import Struct, field

Steps = list[tuple[int, int, int]]


class Profile(Struct):
    """Steps of (start, end, value) that never overlap. A later one replaces what it covers."""

    steps: Steps = field(default_factory=list)

    def set(self, start_ms: int, end_ms: int, value: int) -> None:
        before, after = self._around(start_ms, end_ms)
        self.steps = [*before, (start_ms, end_ms, value), *after]

    def clear(self, start_ms: int, end_ms: int) -> None:
        before, after = self._around(start_ms, end_ms)
        self.steps = before + after

    def covered_ms(self) -> int:
        return sum(b - a for a, b, _ in self.steps)

    def area(self, start_ms: int, end_ms: int) -> int:
        """Value times milliseconds, summed over a span. Time with no value counts as zero."""
        return sum(value * max(0, min(b, end_ms) - max(a, start_ms)) for a, b, value in self.steps)

    def _around(self, start_ms: int, end_ms: int) -> tuple[Steps, Steps]:
        before = [(a, min(b, start_ms), old) for a, b, old in self.steps if a < start_ms]
        return before, [(max(a, end_ms), b, old) for a, b, old in self.steps if b > end_ms]
