"""The lines above and below the panels: where and when we are, what is wrong, and the keys."""

from collections.abc import Collection, Iterable

from lastgate.tools._viewer.boards.layout import PAGES
from lastgate.tools._viewer.drawing.styles import (
    ALARM,
    BADGE,
    BUY,
    FAINT,
    INTRADAY,
    NOTABLE,
    QUIET,
    STRONG,
    Line,
    fitting,
    shortened,
    styled,
    width_of,
)
from lastgate.tools._viewer.scene import Scene
from lastgate.tools._viewer.sources.live import Live
from lastgate.tools._viewer.sources.recording import Recording

Source = Live | Recording


def top_line(source: Source, scene: Scene, width: int) -> Line:
    now = scene.calendar.local(scene.now_ms)
    clock = f"{now:%a %d %b %Y %H:%M:%S %Z}" if width >= 100 else f"{now:%a %d %b %H:%M:%S}"
    matching = scene.market.matching
    right = [
        styled(f" {matching}", NOTABLE if matching in ("hit-to-accept", "simulated book") else QUIET),
        styled(f" {clock} ", STRONG),
        *_state(source, scene, width),
    ]
    left = [styled(" Lastgate ", INTRADAY + STRONG.without_color)]
    if scene.market.account is not None:
        left.append(styled(f"{shortened(scene.market.account.member, 16)} ", NOTABLE))
    if width_of(left) + width_of(right) + len(scene.zone) + 4 > width:
        del left[0]
    return _apart(left + _zones(scene, width - width_of(left) - width_of(right)), right, width)


def alarm(source: Source, scene: Scene) -> str:
    """What the user must know before trusting the screen."""
    if isinstance(source, Live) and source.connection.is_stale():
        cause = "The market is silent" if source.connection.link.is_up else "Reconnecting to the broker"
        heard = scene.calendar.local(scene.mirror.status.time_ms)
        return f"STALE FEED: {cause}. All is as it stood at {heard:%H:%M:%S}."
    if fault := scene.mirror.status.fault:
        return f"FAULT: {fault}"
    if scene.zone in scene.mirror.halted:
        return f"HALTED: the operator has stopped trading in {scene.zone}."
    return ""


def page_line(shown: Collection[str], pages: Collection[str], title: str, width: int) -> Line:
    line = []
    for key, (panel, name) in enumerate(PAGES.items(), 1):
        if panel in shown:
            line += [styled(f"[{key} {name}]", STRONG), styled(" ")]
        elif panel in pages:
            line += [styled(f" {key}", NOTABLE), styled(f" {name}  ", QUIET)]
    return _apart(line, [styled(f"{shortened(title, width - width_of(line) - 2)} ")], width)


def key_line(hints: Iterable[tuple[str, str]], width: int) -> Line:
    right = _hint("?", "keys") + _hint("q", "quit")
    return _apart(fitting(width - width_of(right), *(_hint(*hint) for hint in hints)), right, width)


def _hint(key: str, meaning: str) -> Line:
    return [styled(f" {key}", NOTABLE), styled(f" {meaning} ", QUIET)]


def _apart(left: Line, right: Line, width: int) -> Line:
    return [*left, styled(" " * (width - width_of(left) - width_of(right))), *right]


def _zones(scene: Scene, room: int) -> Line:
    """The chosen zone, and as many of its neighbours in the list as fit."""
    zones = list(scene.rules.zones)
    here, line = zones.index(scene.zone), []
    for reach in reversed(range(min(len(zones), 20))):
        first = max(0, min(here - reach // 2, len(zones) - reach - 1))
        line = [styled("‹" if first else "", QUIET)]
        for zone in zones[first : first + reach + 1]:
            name = shortened(zone, 14)
            line.append(styled(f"[{name}]", BADGE) if zone == scene.zone else styled(f" {name} ", QUIET))
        line.append(styled("›" if first + reach + 1 < len(zones) else "", QUIET))
        if width_of(line) <= room:
            break
    return line


def _state(source: Source, scene: Scene, width: int) -> Line:
    if isinstance(source, Live):
        speed = scene.mirror.status.speed
        if source.connection.is_stale():
            return [styled(" STALE ", ALARM)]
        return [styled(" ● LIVE ", BUY), styled("" if speed == 1 else f"×{speed:,.10g} ", QUIET)]
    word = (
        "SEEKING"
        if source.is_busy
        else "END"
        if source.has_ended
        else "PAUSED"
        if source.is_paused
        else "PLAYING"
    )
    tape, cells = source.tape, width // 12
    played = cells * (scene.now_ms - tape.first_ms) // max(1, tape.last_ms - tape.first_ms)
    return [
        styled("━" * played, INTRADAY),
        styled("┄" * (cells - played), FAINT),
        styled(f" {word:>7} ", BUY if word == "PLAYING" else NOTABLE),
        styled(f"×{source.speed} ", QUIET),
    ]
