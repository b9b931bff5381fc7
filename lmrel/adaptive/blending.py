"""Blend a judge's scores with lexical scores. Both are standardised over the judged documents, so no scale matters."""

import numpy as np

from lmrel.models import Floats
from lmrel.operations.normalisation import scale_to_unit_range


def standardised(scores: Floats, count: int | None = None) -> Floats:
    """Return the scores shifted and scaled, so that the first `count` have mean 0 and standard deviation 1."""
    scores = scale_to_unit_range(scores)  # This keeps the squares of any scores within the range of a float.
    reference = scores[:count]
    return (scores - float(reference.mean())) / (float(reference.std()) or 1.0)


def feedback_grades(judge_scores: Floats, first_stage_scores: Floats, judge_weight: float) -> Floats:
    """Return how much each judged document should count as feedback, from 1 for the best down towards 0.

    grade = exp(z − highest z), with z the standardised blend of the judge's and the first stage's standardised scores
    """
    blend = judge_weight * standardised(judge_scores) + (1 - judge_weight) * standardised(first_stage_scores)
    z = standardised(blend)
    return np.exp(z - float(z.max()))


def final_scores(judge_scores: Floats, lexical_scores: Floats, judge_weight: float) -> Floats:
    """Return a score for each document of `lexical_scores`, the first of which are the judged ones.

    score = judge_weight·(the judge's standardised score) + (1 − judge_weight)·(the standardised lexical score)

    An unjudged document takes the judge's score that its lexical score predicts, by linear regression on the judged
    ones. At a `judge_weight` of 1 lexical scores say nothing of the judge's, and the unjudged documents come last.
    """
    num_judged = len(judge_scores)
    judged = standardised(judge_scores)
    lexical = standardised(lexical_scores, num_judged)
    unjudged = lexical[num_judged:]
    if judge_weight == 1:
        return np.append(judged, judged.min() - 1 + unjudged - unjudged.max(initial=-np.inf))
    # The slope of a regression between standardised scores is their correlation. It must not reverse the order.
    slope = max(float((judged * lexical[:num_judged]).mean()), 0.0)
    return judge_weight * np.append(judged, slope * unjudged) + (1 - judge_weight) * lexical
