from .adaptive.reranking import adaptive_rerank as adaptive_rerank
from .datasets.by_name import read_qrels as read_qrels, read_topics as read_topics
from .diagnosis.all_topics import correlate as correlate, diagnose_all as diagnose_all
from .diagnosis.document_model import document_model as document_model
from .diagnosis.model_checks import check_model as check_model
from .diagnosis.one_topic import diagnose as diagnose
from .diagnosis.ranking_view import show_ranking as show_ranking
from .diagnosis.reviewing import review as review
from .diagnosis.view import Diagnosis as Diagnosis
from .errors import LmrelError as LmrelError, LmrelWarning as LmrelWarning
from .evaluation.comparison import Comparison as Comparison, compare as compare
from .evaluation.evaluator import evaluate as evaluate
from .evaluation.plots.runs import (
    plot_gain_loss as plot_gain_loss,
    plot_predictor as plot_predictor,
    plot_recall_effort as plot_recall_effort,
    plot_recall_precision as plot_recall_precision,
)
from .evaluation.plots.terms import plot_term_changes as plot_term_changes, plot_top_terms as plot_top_terms
from .evaluation.plots.tuning import plot_heat_map as plot_heat_map, plot_sensitivity as plot_sensitivity
from .evaluation.summary import summarise as summarise
from .experiments.runner import experiment as experiment
from .experiments.tuning.fusions import tune_fusion as tune_fusion
from .experiments.tuning.models import tune as tune
from .experiments.tuning.validation import Tuning as Tuning
from .formats.qrels import write_qrels as write_qrels
from .formats.runs.reading import read_run as read_run
from .formats.runs.writing import write_run as write_run
from .formats.topics.weighted import WeightedQuery as WeightedQuery, write_queries as write_queries
from .formats.topics.writing import write_topics as write_topics
from .index.documents import Documents as Documents
from .index.index import Index as Index
from .integrations.searcher import Searcher as Searcher
from .lucene.pyserini_objects import to_lucene_query as to_lucene_query
from .models.compat.anserini import (
    AnseriniBM25 as AnseriniBM25,
    AnseriniQLD as AnseriniQLD,
    Impact as Impact,
    QuerySideBM25 as QuerySideBM25,
)
from .models.compat.anserini_axiom import AnseriniAxiom as AnseriniAxiom
from .models.compat.anserini_feedback import AnseriniRM3 as AnseriniRM3, AnseriniRocchio as AnseriniRocchio
from .models.compat.anserini_prf import AnseriniBM25PRF as AnseriniBM25PRF
from .models.compat.anserini_sdm import AnseriniSDM as AnseriniSDM
from .models.compat.concatenation import Concatenation as Concatenation
from .models.compat.indri import IndriRM3 as IndriRM3
from .models.compat.terrier import Bo1 as Bo1, KLExpansion as KLExpansion
from .models.expanders.balanced import BalancedFeedback as BalancedFeedback
from .models.expanders.binary_feedback import BIRFeedback as BIRFeedback
from .models.expanders.centroid import CentroidFeedback as CentroidFeedback, TextFeedback as TextFeedback
from .models.expanders.expander import FeedbackModel as FeedbackModel
from .models.expanders.gist import GistFeedback as GistFeedback
from .models.expanders.latent_concepts import LCE as LCE
from .models.expanders.model_based import DivergenceFeedback as DivergenceFeedback, MixtureFeedback as MixtureFeedback
from .models.expanders.positional import PassageRM as PassageRM, PositionalRM as PositionalRM
from .models.expanders.relevance_models import PRM as PRM, RM1 as RM1, RM2 as RM2, RM3 as RM3, RM4 as RM4
from .models.expanders.three_level import ThreeLevel as ThreeLevel, ThreeLevelOdds as ThreeLevelOdds
from .models.expanders.tree_dependence import TreeDependence as TreeDependence
from .models.feedback import Feedback as Feedback
from .models.model import parameter as parameter
from .models.query import Query as Query
from .models.ranker import Scorer as Scorer
from .models.rescorers.latent import LatentMatch as LatentMatch
from .models.rescorers.lead import LeadMatch as LeadMatch
from .models.rescorers.likelihood import LikelihoodMatch as LikelihoodMatch
from .models.rescorers.regularisation import Regularised as Regularised
from .models.rescorers.rescorer import Rescorer as Rescorer
from .models.scorers.bigram import BigramQL as BigramQL
from .models.scorers.dependence import SDM as SDM
from .models.scorers.likelihood import KL as KL, QL as QL, DocLikelihood as DocLikelihood
from .models.scorers.multi_field import MultiField as MultiField
from .models.scorers.ponte_croft import PonteCroft as PonteCroft
from .models.scorers.probabilistic import BIR as BIR, BM25 as BM25
from .models.scorers.total_probability import MacroQL as MacroQL, MicroQL as MicroQL
from .models.scorers.translation import Translation as Translation
from .models.scorers.two_poisson import TwoPoisson as TwoPoisson
from .models.scorers.vector_space import TFIDF as TFIDF
from .models.smoothing import (
    MLE as MLE,
    AbsoluteDiscount as AbsoluteDiscount,
    Additive as Additive,
    Dirichlet as Dirichlet,
    JelinekMercer as JelinekMercer,
    TwoStage as TwoStage,
)
from .operations.fusion import fuse as fuse
from .ranking.explanation import explain as explain
from .ranking.model_parser import parse_model as parse_model
from .ranking.verbs import expand as expand, rerank as rerank, search as search
from .version import __version__ as __version__
