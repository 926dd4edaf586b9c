"""The findings of `validate` as one HTML page that needs no other file and no network."""

import base64
import io
from html import escape
from pathlib import Path

from wearwatch.errors import InputError
from wearwatch.formatting import flatten, format_figure
from wearwatch_trainer.validation.results import Findings, Plot

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; color: #1c2430; }
table { border-collapse: collapse; } img { max-width: 100%; }
th, td { text-align: left; vertical-align: top; padding: .25rem 1.2rem .25rem 0; border-bottom: 1px solid #dde2e8; }
.pass { color: #12733a; } .fail { color: #b3261e; font-weight: bold; } .note { color: #566170; }
"""
_MEANINGS = {
    "rmse": "Root mean square error of the mean, against the truth capped at the model's ceiling.",
    "rmse_uncapped": "The same against the truth as it is.",
    "score": "The C-MAPSS score, a sum that punishes late estimates more. Lower is better.",
    "coverage_90": "The share of truths inside the 90% interval.",
    "interval_width": "The mean width of that interval.",
    "alpha_lambda.at_25_percent": "Alpha-lambda accuracy: the share of assets within ±20% at this point of life.",
    "false_alarms": "The share of the healthy rows that are over the limit.",
    "false_alarms_apart": "The same, less the rows just before and after a labelled period.",
    "missed": "The share of the labelled rows that are not over the limit.",
    "f1": "The harmonic mean of precision and recall, by rows.",
    "f1_of_always_alarming": "What a model that knows nothing would get.",
    "periods_alerted": "The labelled periods during which an alert was open.",
    "false_alerts": "Alerts that were never open during a labelled period.",
    "delay_median": "From the start of a period to its alert, in samples.",
    "prognostic_horizon": "The median time before failure from which the error stays within 20% of life.",
}


def write_report(path: Path, name: str, kind: str | None, findings: Findings) -> None:
    page = _page(name, kind or "unreadable", findings)
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"The report cannot be written to {path}: {error.strerror}.") from error


def _page(name: str, kind: str, findings: Findings) -> str:
    checks = "".join(
        f"<tr><td>{escape(check.name)}<td>{_verdict(check.ok)}<td>{escape(check.detail)}"
        for check in findings.checks
    )
    metrics = "".join(
        f"<tr><td>{escape(key)}<td>{escape(format_figure(value))}<td class=note>{_MEANINGS.get(key, '')}"
        for key, value in flatten(findings.metrics)
    )
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>Validation of {escape(name)}</title><style>{_STYLE}</style>"
        f"<h1>Validation of {escape(name)}: {_verdict(findings.ok)}</h1><p>Model kind: {escape(kind)}.</p>"
        f"<h2>Checks</h2><table>{checks}</table>"
        f"{''.join(map(_section, findings.plots))}<h2>Figures</h2><table>{metrics}</table></html>\n"
    )


def _verdict(ok: bool) -> str:
    return "<span class=pass>pass</span>" if ok else "<span class=fail>FAIL</span>"


def _section(plot: Plot) -> str:
    image = io.BytesIO()
    plot.draw().savefig(image, format="png")
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    title = escape(plot.title)
    return f'<h2>{title}</h2><p class=note>{escape(plot.caption)}</p><img alt="{title}" src="{source}">'
