"""The sequential dependence model scores a query's neighbouring words as phrases and as windows, too."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise
from typing import ClassVar

from lmrel.errors import LmrelError
from lmrel.formats.topics.windows import ORDERED, UNORDERED, Window
from lmrel.index.kernels.tf_functions import Formula
from lmrel.models import Documents, Floats, Plan, Query, parameter
from lmrel.models.ranker import PositionalFeatures
from lmrel.models.scorers.likelihood import Likelihood
from lmrel.models.shortcuts import Shortcut, with_shortcuts
from lmrel.models.smoothing import Dirichlet, Smoothing

NO_WORD_ORDER = "the query was given as weighted terms, which have no order, so no pair of words was scored"


@with_shortcuts(Shortcut.KERNEL)
class SDM(Likelihood):
    """SDM is the sequential dependence model of Metzler and Croft (2005), as Indri computes it.

    score = (1 − ordered_weight − unordered_weight)·mean of log P(q_i|d)
            + ordered_weight·mean of log P(#1(q_i q_i+1)|d) + unordered_weight·mean of log P(#uw8(q_i q_i+1)|d)

    The q_i are the query's tokens, without those that the index lacks. Removed stop words leave no gap. A query that
    already has windows is scored as it is.
    """

    needs_positions: ClassVar[bool] = True
    scores_windows: ClassVar[bool] = True

    smoothing: Smoothing = parameter(Dirichlet(), "the document model P(t|d), for terms and windows alike")
    ordered_weight: float = parameter(0.1, "the share of the two-word phrases", at_least=0, at_most=1)
    unordered_weight: float = parameter(0.05, "the share of the unordered windows", at_least=0, at_most=1)
    window: int = parameter(8, "the most tokens that an unordered window may span", at_least=2)

    def validate(self) -> None:
        if self.ordered_weight + self.unordered_weight > 1:
            raise LmrelError("SDM: ordered_weight and unordered_weight must sum to at most 1; the terms get the rest")

    def document_model(self) -> Smoothing:
        return self.smoothing

    def plan(self) -> Plan:
        return Plan(self, first_stage=self, rewriter=self)

    def rewrite_query(self, query: Query) -> Query:
        """Add the windows. The query keeps its total weight, so feedback models see it as long as it was typed."""
        if query.windows:
            return query
        if not query.tokens and len(query.terms) > 1:
            query.report(NO_WORD_ORDER)
        tokens = [token for token in query.tokens if token not in query.unknown]
        if len(tokens) < 2:
            return query
        windows = {}
        kinds = (ORDERED, 1, self.ordered_weight), (UNORDERED, self.window, self.unordered_weight)
        for pair, count in Counter(pairwise(tokens)).items():
            for operator, width, share in kinds:
                if share:
                    windows[Window(operator, width, pair)] = share * query.length * count / (len(tokens) - 1)
        terms = query.scaled(1 - self.ordered_weight - self.unordered_weight)
        return replace(terms.subset(terms.weights != 0), windows=windows)

    # The methods below turn the sum that query likelihood gives into Indri's mean.

    def formula(self, query: Query) -> Formula:
        return super().formula(query.normalised)

    def positional_features(self, query: Query) -> PositionalFeatures | None:
        return super().positional_features(query.normalised)

    def term_scores(self, query: Query, docs: Documents) -> Floats:
        return super().term_scores(query, docs) / query.length

    def window_scores(self, query: Query, docs: Documents) -> Floats:
        return super().window_scores(query, docs) / query.length
