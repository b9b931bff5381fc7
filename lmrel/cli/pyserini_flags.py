"""Accept the flags of `python -m pyserini.search.lucene` that lmrel has no option for, and translate them."""

import re
from typing import Any

import click

import lmrel
from lmrel.cli.common import POSITIVE, Decorator, combine
from lmrel.errors import LmrelError, warn
from lmrel.options import AnalyzerOptions
from lmrel.options.declarations import declared_options

# Pyserini uses these tuned values of k1 and b for the prebuilt indexes whose names match the patterns.
_TUNED_BM25 = {
    r"msmarco-v1-passage(-slim|-full)?|msmarco-passage": (0.82, 0.68),
    r"msmarco-v1-passage(\.d2q-t5(-docvectors)?|-d2q-t5)": (2.18, 0.86),
    r"msmarco-v1-doc(-slim|-full)?": (4.46, 0.82),
    r"msmarco-v1-doc-segmented(-slim|-full)?": (2.16, 0.61),
    r"msmarco-v1-doc\.d2q-t5(-docvectors)?": (4.68, 0.87),
    r"msmarco-v1-doc-segmented\.d2q-t5(-docvectors)?": (2.56, 0.59),
}

_ENCODER_FLAGS = ("--encoder", "--onnx-encoder", "--encoded-corpus")
_MODEL_FLAGS = ("bm25", "qld", "bm25qs", "impact", "rm3", "rocchio")

# lmrel has nothing that does what these flags do. Each group has the advice that its refusal gives.
_REFUSED_FLAGS = {
    (
        "--rm3-py",
    ): "use --rm3, which gives the results of Pyserini's Java code. Its Python code filters terms differently",
    (
        "--rocchio-py",
    ): "use --rocchio, which gives the results of Pyserini's Java code. Its Python code filters terms differently",
    ("--prcl", "--prcl.vectorizer", "--prcl.r", "--prcl.n", "--prcl.alpha"): (
        "it ships no classifier. The manual's page on your own model builds this one. To learn from the top and the "
        "bottom of the ranking without one, use --rocchio --rocchio-use-negative"
    ),
    ("--dense", "--hnsw", "--flat", "--ef-search"): (
        "it searches no vector index. Make the dense run with Pyserini, and pass it to `lmrel rerank --run` or "
        "`lmrel search --hybrid`"
    ),
}


def _refused_option(flag: str, advice: str) -> Decorator:
    """Return a hidden option that is refused before anything else is checked, whatever values follow it."""

    def refuse(_context: object, _option: object, value: str | None) -> None:
        if value is not None:
            raise LmrelError(f"lmrel does not take Pyserini's {flag}: {advice}")

    name = re.sub(r"\W", "_", flag.lstrip("-"))
    return click.option(
        flag, name, is_flag=False, flag_value="given", hidden=True, is_eager=True, expose_value=False, callback=refuse
    )


options = combine(
    click.option("--bm25", is_flag=True, help="As in Pyserini, score with AnseriniBM25()."),
    click.option("--k1", type=float, help="The parameter k1 of --bm25."),
    click.option("--b", type=float, help="The parameter b of --bm25."),
    click.option("--qld", is_flag=True, help="As in Pyserini, score with AnseriniQLD()."),
    click.option("--bm25qs", is_flag=True, help="As in Pyserini, score with QuerySideBM25()."),
    click.option(
        "--impact", is_flag=True, help="As in Pyserini, score with Impact(). The topics must be encoded already."
    ),
    click.option("--min-idf", type=float, help="With --impact, drop the query tokens of this idf or less."),
    click.option("--rm3", is_flag=True, help="As in Pyserini, add feedback with AnseriniRM3()."),
    click.option("--rocchio", is_flag=True, help="As in Pyserini, add feedback with AnseriniRocchio()."),
    click.option(
        "--rocchio-use-negative",
        is_flag=True,
        help="With --rocchio, also learn from the bottom of the ranking, with gamma=0.15.",
    ),
    click.option(
        "--batch-size",
        "--batch",
        "batch_size",
        type=POSITIVE,
        help="This is accepted for Pyserini's sake. lmrel sizes its own batches.",
    ),
    click.option(*_ENCODER_FLAGS, "encoder", hidden=True),
    *(_refused_option(flag, advice) for flags, advice in _REFUSED_FLAGS.items() for flag in flags),
)


def translate(flags: dict[str, Any]) -> None:
    """Translate Pyserini's flags into lmrel's, in place. For example, --bm25 --rm3 sets `flags["model"]`."""
    if flags["encoder"]:
        raise LmrelError(
            "lmrel runs no neural encoder. Pass encoded topics with --impact: a name such as dl19-passage-unicoil, a "
            'file that repeats each token as often as its weight, or JSON Lines with "id" and "vector"'
        )
    if flags["min_idf"] is not None and not flags["impact"]:
        raise LmrelError("--min-idf needs --impact")
    if flags["rocchio_use_negative"] and not flags["rocchio"]:
        warn("--rocchio-use-negative does nothing without --rocchio")
    if flags["impact"] and not any(flags[name] for name in declared_options(AnalyzerOptions)):
        flags["pretokenized"] = True
    bm25_parameters = {name: flags[name] for name in ("k1", "b") if flags[name] is not None}
    if bm25_parameters or any(flags[name] for name in _MODEL_FLAGS):
        if flags["model"] is not None:
            raise LmrelError("give either --model or Pyserini's flags for a model, such as --bm25 and --rm3")
        flags["model"] = _build_model(flags, bm25_parameters)
    if "exclude" in flags and flags["exclude"] is None:
        flags["exclude"] = _bright_exclusions(flags["index"])


def _build_model(flags: dict[str, Any], bm25_parameters: dict[str, float]) -> object:
    """Return the model that ranks as Pyserini does with these flags. `bm25_parameters` holds --k1 and --b, if given."""
    if flags["rm3"] and flags["rocchio"]:
        raise LmrelError("give either --rm3 or --rocchio")
    scorer = _build_scorer(flags, bm25_parameters)
    first_stage = lmrel.QuerySideBM25().replace(bm25_parameters, scorer=scorer) if flags["bm25qs"] else None
    if flags["rocchio"]:
        gamma = 0.15 if flags["rocchio_use_negative"] else 0.0
        hits = flags.get("hits", 1000)
        model = lmrel.AnseriniRocchio(scorer=scorer, first_stage=first_stage, gamma=gamma)
        # Pyserini takes its feedback from the top --hits documents. That limit matters if negative feedback comes
        # from the bottom of them, or if they are fewer than the model's feedback documents.
        if gamma or hits < model.docs:
            return model.replace(first_pass=hits)
        return model
    if flags["rm3"]:
        return lmrel.AnseriniRM3(scorer=scorer, first_stage=first_stage)
    return first_stage or scorer


def _build_scorer(flags: dict[str, Any], bm25_parameters: dict[str, float]) -> "lmrel.Scorer":
    """Return the scorer that --impact or --qld asks for, and otherwise BM25."""
    if (flags["impact"] or flags["qld"]) and bm25_parameters and not flags["bm25qs"]:
        scorer_flag = "--impact" if flags["impact"] else "--qld"
        raise LmrelError(f"--k1 and --b are BM25's, and do not apply to {scorer_flag}")
    if flags["impact"]:
        if flags["qld"] or flags["bm25qs"]:
            raise LmrelError("--impact scores by learned weights, and takes no --qld or --bm25qs")
        return lmrel.Impact(flags["min_idf"] or 0.0)
    if flags["qld"]:
        return lmrel.AnseriniQLD()
    for pattern, (k1, b) in _TUNED_BM25.items():
        if re.fullmatch(pattern, flags["index"]) and not bm25_parameters:
            warn(f"using k1={k1} and b={b}, as Pyserini does for {flags['index']}")
            return lmrel.AnseriniBM25(k1, b)
    return lmrel.AnseriniBM25().replace(bm25_parameters)


def _bright_exclusions(index: str) -> object:
    """Return the documents that the BRIGHT benchmark excludes for each topic, or None for any other collection.

    Like Pyserini, this recognises a BRIGHT collection by the name of its index.
    """
    from lmrel.datasets import bright

    try:
        return next((bright.fetch_exclusions(name) for name in bright.NAMES if name in index), None)
    except LmrelError as error:
        warn(f"{error}. This run keeps the excluded documents, and so differs from Pyserini's")
        return None
