"""An evaluation of recognition for its user: a folder with a report, and a table for the terminal."""

import numpy as np

from footfall.io.tables import write_table
from footfall.io.text import aligned, write_json
from footfall.io.writing.outputs import OutputFolder
from footfall.recognition.evaluation import Evaluation
from footfall.report.pages import fill, write_page
from footfall.report.plot import COLOURS, GREY, INK, Plot

_FLOOR = 1e-3  # at which lower rates are drawn, since the axes are logarithmic
_DRAWN = {"two shins": COLOURS["right"], "two thighs": "#2b8a3e", "all angles": COLOURS["left"], "fused": INK}
_BINS = 40


def write_evaluation(evaluation: Evaluation, out: OutputFolder) -> None:
    names, scores = np.array([sample.name for sample in evaluation.samples], object), evaluation.scores
    kinds, rates = np.where(evaluation.genuine, "genuine", "impostor"), evaluation.rates(scores["fused"])
    assert rates
    charts = [_det(evaluation), _scores(evaluation)]
    with out.staged() as staging:
        write_json(staging / "summary.json", evaluation.summary())
        parts = {name.replace(",", "").replace(" ", "_"): scores[name] for name in scores if name != "fused"}
        columns = names[evaluation.first], names[evaluation.second], kinds.tolist(), scores["fused"], *parts.values()
        write_table(staging / "scores.csv", ("a", "b", "kind", "score", *parts), zip(*columns, strict=True))
        curve = zip(rates.thresholds, rates.fmr, rates.fnmr, strict=True)
        write_table(staging / "rates.csv", ("threshold", "fmr", "fnmr"), curve)
        page = fill("recognition.html", summary=evaluation.summary(), charts=charts, table=_table(evaluation))
        write_page(staging / "report.html", page)


def describe(evaluation: Evaluation) -> str:
    s = evaluation.summary()
    head = f"{s['walks']} walks of {s['subjects']} people: EER {100 * s['eer']:.2f} %, rank-1 {100 * s['rank_1']:.1f} %"
    return "\n".join([head, "", *aligned(_table(evaluation)), *(f"- {note}" for note in evaluation.notes)])


def _table(evaluation: Evaluation) -> list[list[str]]:
    rows = [["EER (%)", *evaluation.sets]]
    for name, by_set in evaluation.table.items():
        rows.append([name, *("–" if eer is None else f"{100 * eer:.2f}" for eer in by_set.values())])
    return rows


def _det(evaluation: Evaluation) -> Plot:
    decades: dict[float, str] = {-3: "0.1", -2: "1", -1: "10", 0: "100"}
    plot = Plot((-3.1, 0), (-3.1, 0), 14, "DET: false non-matches (%)", "False matches (%)", decades, decades)
    plot.lines([[-3 - 3j, 0]], GREY, 1, dashed=True)
    for row, (name, colour) in enumerate(_DRAWN.items()):
        if name in evaluation.scores and (rates := evaluation.rates(evaluation.scores[name])):
            fmr, fnmr = (np.log10(np.maximum(each, _FLOOR)) for each in (rates.fmr, rates.fnmr))
            plot.lines([np.unique(np.round(fmr - 1j * fnmr, 2)).conj()], colour, 1.6)
            plot.text(0, name, "end", -14 * (row + 1), colour)
    return plot


def _scores(evaluation: Evaluation) -> Plot:
    scores = evaluation.scores["fused"]
    edges = np.linspace(0, float(np.nanmax(scores)) + 1e-9, _BINS + 1)
    shares = {}
    for name, pairs in ("genuine", evaluation.genuine), ("impostor", ~evaluation.genuine):
        counts = np.histogram(scores[pairs & np.isfinite(scores)], edges)[0]
        shares[name] = counts / max(counts.sum(), 1)
    plot = Plot((0, edges[-1]), (0, 1.05 * np.max(list(shares.values()))), 14, "Fused scores", "Score", yticks={})
    for row, (name, colour) in enumerate(zip(shares, (COLOURS["right"], COLOURS["left"]), strict=True)):
        plot.boxes((((edges[i], edges[i + 1]), (0, share)) for i, share in enumerate(shares[name])), colour, 0.6)
        plot.text(complex(edges[-1], plot.y[1]), name, "end", -14 * (row + 1), colour)
    return plot
