"""report.html of a study. Users' text enters as escaped HTML, or as JSON that is shown as text."""

from collections.abc import Iterable
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from urllib.parse import quote

from lastgate.tools._reading.faults import counted
from lastgate.tools._report.page import asset, list_items, scripts
from lastgate.tools._report.series import to_json
from lastgate.tools._results.cells import amount, printable
from lastgate.tools._study.plan import Run
from lastgate.tools._study.summary import Comparison, cause, ranking


def write_page(comparison: Comparison, runs: Iterable[Run], out: Path) -> None:
    headings, rows = ranking(comparison)
    own = files("lastgate.tools._study")
    html = Template((own / "study.html").read_text(encoding="utf-8")).substitute(
        style=asset("report.css"),
        currency=escape(comparison.currency),
        terms=f"{counted(len(comparison.days), 'day')} · {counted(len(comparison.settings), 'setting')}",
        notes=list_items(
            [
                *(f"Failed: {run.name}: {cause(run)}" for run in comparison.failed),
                *comparison.notes,
            ]
        ),
        headings="".join(f"<th>{escape(heading)}</th>" for heading in headings),
        settings="\n".join(
            f"<tr><th>{escape(bot)}</th>{''.join(map(_cell, rest))}</tr>" for bot, *rest in rows
        ),
        runs="\n".join(_run_row(run, comparison, out) for run in runs if run.is_done),
    )
    settings = [
        {"member": s.member, "params": s.params, "cents": s.cents, "drawdowns": s.drawdowns_cents}
        for s in comparison.settings
    ]
    data = b"<script>\nconst STUDY = %b;\n</script>\n" % to_json(
        {"days": comparison.days, "settings": settings}
    )
    script = b"<script>\n%b</script>\n" % (own / "study.js").read_bytes()
    (out / "report.html").write_bytes(
        html.encode() + data + scripts("basics.js") + script + b"</body>\n</html>\n"
    )


def _cell(text: str) -> str:
    return f"<td{' class=paid' * text.startswith('-')}>{escape(text)}</td>"


def _run_row(run: Run, comparison: Comparison, out: Path) -> str:
    params = {name: printable(str(value)) for name, value in run.params.items()}
    results = [
        amount(s.cents[run.day]) for s in comparison.settings if s.params == params and run.day in s.cents
    ]
    target = run.path.relative_to(out) / ("failure.txt" if run.failure else "report.html")
    link = f'<a href="{quote(target.as_posix())}">{escape(printable(run.day))}</a>'
    return f"<tr><th>{link}</th>{_cell(printable(run.setting))}{_cell(' · '.join(results) or 'failed')}</tr>"
