"""An experiment's report: a short Markdown page, and one HTML file that needs nothing else."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from lmrel.errors import LmrelWarning
from lmrel.evaluation import layouts, plots
from lmrel.evaluation.residual import residual_qrels, residual_run, seen_documents
from lmrel.evaluation.table import Table
from lmrel.experiments.recipe import Recipe
from lmrel.experiments.results import Results
from lmrel.formats.ids import match_topic_ids

_TERMS_SHOWN = 15


def markdown(recipe: Recipe, results: Sequence[Results]) -> str:
    parts = [f"# {recipe.title}", recipe.notes]
    for result in results:
        parts += [result.name and f"## {result.name}", *(table.to_markdown() for table in result.tables())]
    return "\n\n".join(filter(None, parts)) + "\n"


def html(recipe: Recipe, results: Sequence[Results], versions: Mapping[str, str]) -> str:
    pages = jinja2.Environment(loader=jinja2.PackageLoader("lmrel.experiments", "."), autoescape=True)
    with warnings.catch_warnings(action="ignore", category=LmrelWarning):  # the tables have said it all
        sections = [_section(result) for result in results]
    return pages.get_template("report.html.jinja").render(recipe=recipe, sections=sections, versions=versions)


def _picture(plot: Callable[..., object], *arguments: object) -> str:
    figure, svg = Figure((5.6, 3.6), layout="constrained"), io.BytesIO()
    plot(*arguments, ax=figure.subplots())
    with matplotlib.rc_context({"svg.hashsalt": "lmrel", "svg.fonttype": "none"}):  # the same bytes each time
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _section(result: Results) -> dict[str, Any]:
    comparison = result.comparison
    baseline, columns = comparison.baselines[0], comparison.means.columns
    measure = "AP" if "AP" in columns else columns[0]
    runs, qrels = {name: made.run for name, made in result.systems.items()}, result.inputs.qrels
    if result.residual:
        seen = seen_documents(*result.residual.values())
        every, qrels = qrels, residual_qrels(qrels, seen)
        runs = {name: residual_run(run, seen, every, qrels) for name, run in runs.items()}
    return {
        "name": result.name,
        "documents": result.inputs.index.num_docs,
        "topics": len(comparison.topics),
        "tables": result.tables(),
        "tests": layouts.tests(comparison) if comparison.pairs else None,
        "curves": _picture(plots.plot_recall_precision, runs, qrels),
        "baseline": baseline,
        "measure": measure,
        "systems": [_system(result, name, baseline, measure) for name in runs if name != baseline or len(runs) == 1],
        "models": {name: made.record.get("model") or made.record["run"] for name, made in result.systems.items()},
    }


def _system(result: Results, name: str, baseline: str, measure: str) -> dict[str, Any]:
    made, comparison, texts = result.systems[name], result.comparison, result.inputs.topics
    values, expanded = comparison.per_topic[measure], made.queries
    text_ids, query_ids = match_topic_ids(comparison.topics, texts), match_topic_ids(comparison.topics, expanded)
    rows = []
    for topic in comparison.topics:
        text, query = texts.get(text_ids.get(topic, ""), ""), expanded.get(query_ids.get(topic, ""))
        typed = result.inputs.index.analyze(text) if isinstance(text, str) else text
        added = [item for item in query.items() if item[0] not in typed] if isinstance(query, Mapping) else []
        rows.append(
            {"id": topic, "text": text if isinstance(text, str) else " ".join(text), "terms": added[:_TERMS_SHOWN]}
        )
        rows[-1] |= {"before": values[baseline, topic], "after": values[name, topic]}
    shown: dict[str, Any] = {
        "name": name,
        "rows": rows,
        "changes": _picture(plots.plot_gain_loss, comparison, name, baseline, measure),
    }
    if tuning := made.record.get("tuning"):
        folds = [
            [str(number), *fold["choice"].values(), f"{fold['train']:.4f}", f"{fold['test']:.4f}"]
            for number, fold in enumerate(tuning["folds"], 1)
        ]
        shown["folds"] = Table(["fold", *tuning["folds"][0]["choice"], "train", "test"], folds)
        shown["grid"] = _picture(plots.plot_heat_map, pd.DataFrame(tuning["grid"]))
    return shown
