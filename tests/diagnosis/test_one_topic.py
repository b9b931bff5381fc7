import pickle
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import lmrel
from lmrel.formats.text.table import display_width
from tests.support.corpora import HOSTILE_TEXTS
from tests.support.html import Parsed

TOPIC = "3"


def value(run, sample, measure="AP"):
    qrels = sample.qrels[sample.qrels.query_id == TOPIC]
    return lmrel.evaluate(run[run.query_id == TOPIC], qrels, measure)[measure] if len(run) else 0.0


@pytest.mark.parametrize("reranking", [False, True])
@pytest.mark.parametrize(
    ("model", "measure", "options"),
    [
        ("default", "AP", {}),
        ("RM3(docs=3, terms=12)", "nDCG@10", {"feedback_texts": {TOPIC: "Warm water makes corals expel algae."}}),
        ("BIRFeedback(docs=4)", "Bpref", {"exclude": {TOPIC: ["d065"]}}),
        ("TreeDependence(docs=4, terms=6)", "AP", {}),
        ("MacroQL(docs=3)", "RR", {}),
        ("QuerySideBM25()", "AP", {}),
    ],
)
def test_a_terms_effect_is_that_of_running_the_query_without_it(sample, model, measure, options, reranking):
    index, topics = sample.index, {TOPIC: sample.topics[TOPIC]}
    first = lmrel.search(index, topics, "RM3(docs=2)") if reranking else None
    trimming = {name: own for name, own in options.items() if name == "exclude"}

    def rank(topics, model, **options):
        return (
            lmrel.rerank(index, topics, first, model, **options)
            if reranking
            else lmrel.search(index, topics, model, **options)
        )

    view = lmrel.diagnose(index, sample.topics, TOPIC, model, run=first, qrels=sample.qrels, measure=measure, **options)
    assert view.after == value(rank(topics, model, **options), sample, measure)
    query = lmrel.expand(index, topics, model, run=first, **{k: options[k] for k in options.keys() - trimming.keys()})[
        TOPIC
    ]
    assert dict(zip(view.terms.term, view.terms.weight, strict=True)) == query
    changes = []
    for term in query:
        del (rest := query.copy())[term]
        changes.append(value(rank({TOPIC: rest}, None, **trimming), sample, measure) - view.after)
    assert view.terms.change_without.tolist() == changes


def test_leaving_out_the_only_term_finds_nothing(sample):
    view = lmrel.diagnose(sample.index, {TOPIC: "coral"}, TOPIC, "bm25", qrels=sample.qrels)
    assert view.terms.change_without.tolist() == [-view.after] != [0]
    assert view.documents.empty and view.moves.empty


def test_the_feedback_documents_and_the_moves(sample):
    first = lmrel.search(sample.index, sample.topics, "bm25")
    model = lmrel.RM3(docs=4, doc_weights="rank")
    view = lmrel.diagnose(sample.index, sample.topics, 3, model, run=first, qrels=sample.qrels)
    old, new = (
        run[run.query_id == TOPIC].set_index("doc_id")["rank"]
        for run in (first, lmrel.rerank(sample.index, sample.topics, first, model))
    )
    grades = sample.qrels[sample.qrels.query_id == TOPIC].set_index("doc_id").relevance
    assert view.before == value(first, sample)
    assert view.documents.doc_id.tolist() == old.index[:4].tolist()
    assert view.documents.weight.tolist() == pytest.approx(np.array([12, 6, 4, 3]) / 25)
    assert view.documents.relevance.tolist() == grades[old.index[:4]].tolist()
    for term, documents in zip(view.terms.term, view.terms.documents, strict=True):
        assert set(documents) == {doc for doc in old.index[:4] if term in sample.index.document(doc)}
    assert set(view.moves.doc_id) == set(old.index[old != new[old.index]]) != set()
    for move in view.moves.itertuples():
        assert (move.before, move.after) == (old[move.doc_id], new[move.doc_id])
        assert (move.direction == "rose") == (move.after < move.before)


def test_every_source_of_feedback_is_shown_with_its_share(sample, build):
    other = build({"far": "Bleached corals starve", "off": "sailing boats"}, store_raw=True)
    sources = {"feedback_texts": lambda query: ["zzz", "Heatwaves bleach corals"], "feedback_index": other}
    view = lmrel.diagnose(
        sample.index, sample.topics, TOPIC, "RM3(docs=2)", qrels=sample.qrels, pseudo_weight=0.4, **sources
    )
    assert view.documents.groupby("source").weight.sum().to_dict() == pytest.approx(
        {"text": 0.6, "other index": 0.24, "ranking": 0.16}
    )
    assert view.documents.snippet[:2].tolist() == ["«Heatwaves» «bleach» «corals»", "«Bleached» «corals» «starve»"]
    assert view.documents.relevance.isna().tolist() == [True, True, False, False]
    run = {TOPIC: {"d001": 2.0, "d002": 1.0}}
    for option in "feedback_run", "hybrid":
        assert "d001" in lmrel.diagnose(sample.index, sample.topics, TOPIC, **{option: run}).documents.doc_id.tolist()


def test_judged_feedback_is_measured_on_the_residual_or_warned_of(sample):
    index, topics, qrels, _ = sample
    first, judged = lmrel.search(index, topics, "bm25"), {"feedback_qrels": qrels, "judged_depth": 2}
    with pytest.warns(lmrel.LmrelWarning, match="flatters"):
        lmrel.diagnose(index, topics, TOPIC, run=first, qrels=qrels, **judged)
    residual = {"residual": first, "residual_depth": 2}
    view = lmrel.diagnose(index, topics, TOPIC, run=first, qrels=qrels, **judged, **residual)
    values = lmrel.compare(
        {"a": first, "b": lmrel.rerank(index, topics, first, **judged)}, qrels, "AP", **residual
    ).per_topic.AP
    assert (view.before, view.after) == (values["a", TOPIC], values["b", TOPIC])
    assert set(view.documents.source) == {"judged"}


@pytest.mark.slow
def test_terms_are_shown_by_their_commonest_form(build):
    index = build({"1": "😀 Honey, honey and HONEYS for flies", "2": "honeyed flies fly", "3": "other"}, store_raw=True)
    view = lmrel.diagnose(index, "honeying", 1, "rm3")
    assert (
        dict(zip(view.terms.term, view.terms.word, strict=True)).items() >= {"honei": "honey", "fli": "flies"}.items()
    )
    assert "«😀» «Honey», «honey» and «HONEYS» for «flies»" in view.documents.snippet.tolist()
    assert np.isnan(view.after) and "relevant" not in view.to_text()
    query = lmrel.expand(index, "honeying", "rm3")["1"]
    assert lmrel.plot_top_terms(query, 1, ax=Figure().subplots()).get_yticklabels()[0].get_text() == "honey"
    assert "honei" in query and vars(pickle.loads(pickle.dumps(query))) == vars(query)


@pytest.mark.slow
def test_without_stored_text_there_are_stems_and_the_flag(build):
    index = build({"1": "honey flies", "2": "honey", "3": "other"})
    view = lmrel.diagnose(index, "honey", 1, "rm3")
    assert view.terms.word.tolist() == ["honey", "fli"]
    assert "store_raw=True" in view.to_text() and "store_raw=True" in view.to_html()
    assert (
        "store_raw=True"
        in lmrel.plot_top_terms(lmrel.expand(index, "honey", "rm3")["1"], ax=Figure().subplots()).get_ylabel()
    )


@pytest.mark.slow
def test_a_snippet_is_the_stretch_with_most_of_the_query(build):
    index = build({"1": f"moth {'it is ' * 100}the moth and a lamp{' as it is' * 100}", "2": "other"}, store_raw=True)
    (snippet,) = lmrel.diagnose(index, "moth lamp", 1, "rm3").documents.snippet
    assert re.fullmatch(r"… [a-z ]+«moth» and a «lamp» [a-z ]+ …", snippet) and len(snippet) < 230


@pytest.mark.slow
def test_a_snippet_never_starts_inside_the_first_word(build):
    index = build({"1": f"An atoll begins as a coral{' reef' * 100}", "2": "other"}, store_raw=True)
    assert lmrel.diagnose(index, "coral", 1, "rm3(terms=1, query_weight=1)").documents.snippet[0].startswith("An atoll")


def test_text_stays_text(build):
    index = build(HOSTILE_TEXTS, store_raw=True)
    view = lmrel.diagnose(index, {"<i>": "<script>moth $x$ \x1b[2J"}, "<i>", "rm3", qrels={"<i>": {"<u>": 1}})
    page = Parsed(view.to_html(style=False))
    assert not page.tags & {"script", "img", "i", "u"}
    assert "<script>alert(1)</script>" in "".join(page.texts)
    assert all(text == "$" for text in page.texts if "$" in text)
    assert not re.search("[\x1b\x07\u202e]", view.to_text() + view.to_html() + "".join(view.documents.snippet))
    assert "می\u200cخواهم" in "".join(page.texts)
    assert re.search("\u2068.*שלום.*\u2069", view.to_text())


@pytest.mark.slow
def test_chinese_is_marked_and_lines_up(build):
    index = build(
        {"甲": "蜜蜂采集花蜜。" * 40, "b": "养蜂人收获蜂蜜和花蜜", "c": "天气很好"}, language="zh", store_raw=True
    )
    view = lmrel.diagnose(index, "花蜜", 1, "rm3")
    assert "蜜蜂采集花蜜»。" in view.to_text()
    assert max(map(display_width, view.to_text().splitlines())) <= 120
    table = view.to_text().split("query's terms.\n")[1].split("\n\n")[0]
    assert len(set(map(display_width, table.splitlines()))) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"topic": "99"}, "the topics have no '99'"),
        ({"run": {"1": {"d001": 1.0}}}, "the run has no topic '3'"),
        ({"measure": "AP P@5"}, "give one measure"),
        ({"depth": 3}, "only when re-ranking"),
    ],
)
def test_mistakes(sample, arguments, message):
    with pytest.raises(lmrel.LmrelError, match=message):
        lmrel.diagnose(sample.index, sample.topics, **{"topic": TOPIC, "qrels": sample.qrels} | arguments)


def test_the_command(sample, cli, tmp_path):
    flags = "diagnose", "--index", sample.index.path, "--topics", sample.folder / "topics.tsv"
    judged = *flags, "--qrels", sample.folder / "qrels.txt"
    view = lmrel.diagnose(sample.index, sample.topics, TOPIC, qrels=sample.qrels)
    assert cli(*judged, "--topic", TOPIC) == (0, view.to_text() + "\n", "")
    cli(*judged, "--topic", TOPIC, "--output", "view.html")
    assert view.to_html() in (tmp_path / "view.html").read_text()
    assert "gain τ" in cli(*judged).out and "gain" not in cli(*flags).out
    assert len(cli(*flags, "--format", "csv").out.splitlines()) == 13
    assert cli(*flags, "--format", "html").status == 2
