"""Render an experiment's report, as a short Markdown page and as one self-contained HTML file."""

import base64
import io
import json
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from lmrel.evaluation import layouts
from lmrel.evaluation.plots.runs import plot_gain_loss, plot_recall_precision
from lmrel.evaluation.plots.tuning import plot_heat_map
from lmrel.evaluation.summary import Summary
from lmrel.experiments.figures import sensitivity_plots
from lmrel.experiments.recipe import Recipe
from lmrel.experiments.results import CollectionResults
from lmrel.experiments.topic_views import TERMS_SHOWN, Views, load_or_make_views
from lmrel.formats.ids import match_topic_ids
from lmrel.formats.text.table import Table, displayable
from lmrel.options import Options


def render_markdown(recipe: Recipe, results: Sequence[CollectionResults], summary: Summary) -> str:
    """Return a page with the recipe's title and notes, a summary of several collections, and each one's tables."""
    blocks = [f"# {recipe.title}", recipe.notes, summary.to_markdown() if len(results) > 1 else ""]
    for result in results:
        if result.name:
            blocks.append(f"## {result.name}")
        blocks += [table.to_markdown() for table in result.tables()]
    return "\n\n".join(block for block in blocks if block) + "\n"


def render_html(
    recipe: Recipe,
    results: Sequence[CollectionResults],
    summary: Summary,
    versions: Mapping[str, str],
    options: Options,
) -> str:
    """Return the full report. The option `views` limits its topic views, which are shared out equally."""
    loaders = [jinja2.PackageLoader(f"lmrel.{package}", ".") for package in ("experiments", "diagnosis")]
    environment = jinja2.Environment(loader=jinja2.ChoiceLoader(loaders), autoescape=True)
    environment.filters["text"] = lambda value: displayable(" ".join(str(value).split()))
    views_per_system = options["views"] // sum(len(result.analysed_pairs) for result in results)
    return environment.get_template("report.html.jinja").render(
        recipe=recipe,
        summary=summary,
        sensitivity_plots={name: _plot_as_data_url(plot) for name, plot in sensitivity_plots(results).items()},
        sections=[_collection_section(result, views_per_system, options["threads"]) for result in results],
        versions=versions,
    )


def _plot_as_data_url(plot: Callable[..., object], *arguments: object) -> str:
    """Draw a plot as SVG, and return it as a URL that can be embedded in the page."""
    figure = Figure((5.6, 3.6), layout="constrained")
    plot(*arguments, ax=figure.subplots())
    svg = io.BytesIO()
    # With a fixed salt and no date, the same plot always gives the same bytes.
    with matplotlib.rc_context({"svg.hashsalt": "lmrel", "svg.fonttype": "none"}):
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _collection_section(result: CollectionResults, views_per_system: int, threads: int | None) -> dict[str, Any]:
    """Gather what the template shows for one collection.

    Each system gets views of the `views_per_system` topics that changed most from the baseline.
    """
    comparison = result.comparison
    measure = str(result.measure)
    per_topic = comparison.per_topic[measure]
    views_by_pair = {}
    for name, baseline in result.analysed_pairs:
        changes = (per_topic[name] - per_topic[baseline]).abs()
        topic_ids = list(changes.nlargest(views_per_system).index)
        views_by_pair[name, baseline] = load_or_make_views(result, name, baseline, topic_ids, threads)
    return {
        "name": result.name,
        "num_documents": result.inputs.index.num_docs,
        "num_topics": len(comparison.topics),
        "tables": result.tables(),
        "tests": layouts.tests_table(comparison) if comparison.pairs else None,
        "recall_precision_plot": _plot_as_data_url(plot_recall_precision, *result.runs_and_qrels),
        "baselines": comparison.baselines,
        "system_names": list(dict.fromkeys(name for name, _ in result.analysed_pairs)),
        "measure": measure,
        "systems": [_system_section(result, *pair, measure, views) for pair, views in views_by_pair.items()],
        "views": _compress_views(comparison.topics, list(views_by_pair.values())),
        "views_per_system": views_per_system,
        "models": {name: _describe_system(output.record) for name, output in result.systems.items()},
    }


def _describe_system(record: Mapping[str, Any]) -> str:
    judge = f", with the judge {record['judge']} and a budget of {record['budget']}" if "judge" in record else ""
    return f"{record.get('model') or record['run']}{judge}"


def _compress_views(topic_ids: Iterable[str], system_views: Sequence[Views]) -> dict[str, str]:
    """Return, for each topic that has a view, a compressed JSON list of its HTML under every system and baseline.

    A topic's views show many of the same documents, so they compress well together. The page's script unpacks them.
    """
    compressed = {}
    for topic_id in topic_ids:
        if any(topic_id in views for views in system_views):
            pages = [views.get(topic_id, {}).get("html") for views in system_views]
            payload = zlib.compress(json.dumps(pages, ensure_ascii=False).encode())
            compressed[topic_id] = base64.b64encode(payload).decode()
    return compressed


def _system_section(result: CollectionResults, name: str, baseline: str, measure: str, views: Views) -> dict[str, Any]:
    """Gather what the template shows for one system: its topics, its gains and losses, and any tuning."""
    section: dict[str, Any] = {
        "name": name,
        "baseline": baseline,
        "rows": _topic_rows(result, name, baseline, measure, views),
        "gain_loss_plot": _plot_as_data_url(plot_gain_loss, result.comparison, name, baseline, measure),
    }
    if tuning := result.systems[name].record.get("tuning"):
        fold_rows = [
            [str(number), *fold["choice"].values(), f"{fold['train']:.4f}", f"{fold['test']:.4f}"]
            for number, fold in enumerate(tuning["folds"], 1)
        ]
        section["folds"] = Table(["fold", *tuning["folds"][0]["choice"], "train", "test"], fold_rows)
        if len(tuning["folds"][0]["choice"]) > 1:  # The sensitivity plots at the top show a single parameter.
            section["grid_plot"] = _plot_as_data_url(plot_heat_map, pd.DataFrame(tuning["grid"]))
    return section


def _topic_rows(
    result: CollectionResults, name: str, baseline: str, measure: str, views: Views
) -> list[dict[str, Any]]:
    """Return a row for each topic, with its query, its expansion terms, and the baseline's and the system's values."""
    comparison = result.comparison
    per_topic = comparison.per_topic[measure]
    queries = result.inputs.topics
    expanded_queries = result.systems[name].queries
    # The comparison has the topic ids of the qrels, which the topic file may write differently.
    query_ids = match_topic_ids(comparison.topics, queries)
    expanded_ids = match_topic_ids(comparison.topics, expanded_queries)
    rows = []
    for topic_id in comparison.topics:
        query = queries.get(query_ids.get(topic_id, ""), "")
        expanded = expanded_queries.get(expanded_ids.get(topic_id, ""))
        original_terms = result.inputs.index.analyze(query) if isinstance(query, str) else query
        words = views.get(topic_id, {}).get("words", {})  # A view knows the word that each stem came from.
        added_terms = []
        if isinstance(expanded, Mapping):
            added_terms = [
                (words.get(term, term), weight) for term, weight in expanded.items() if term not in original_terms
            ]
        rows.append(
            {
                "id": topic_id,
                "text": query if isinstance(query, str) else " ".join(query),
                "has_view": topic_id in views,
                "added_terms": added_terms[:TERMS_SHOWN],
                "before": per_topic[baseline, topic_id],
                "after": per_topic[name, topic_id],
            }
        )
    return rows
