"""A heap of the best documents so far, the worst on top. Of equal scores the higher number is worse."""

from lmrel.index.compiled import Floats, Ints, kernel


@kernel
def _worse(doc: int, score: float, other_doc: int, other_score: float) -> bool:
    return (score < other_score) | ((score == other_score) & (doc > other_doc))


@kernel
def _replace_worst(docs: Ints, scores: Floats, size: int, doc: int, score: float) -> None:
    at, child = 0, 1
    while child < size:
        if child + 1 < size:
            child += _worse(docs[child + 1], scores[child + 1], docs[child], scores[child])
        if _worse(doc, score, docs[child], scores[child]):
            break
        docs[at], scores[at] = docs[child], scores[child]
        at, child = child, 2 * child + 1
    docs[at], scores[at] = doc, score


@kernel
def offer(docs: Ints, scores: Floats, size: int, doc: int, score: float) -> int:
    """Add a document, in place of the worst if the heap is full. Returns the new size."""
    if size == len(docs):
        _replace_worst(docs, scores, size, doc, score)
        return size
    at = size
    while at and _worse(doc, score, docs[(at - 1) >> 1], scores[(at - 1) >> 1]):
        docs[at], scores[at] = docs[(at - 1) >> 1], scores[(at - 1) >> 1]
        at = (at - 1) >> 1
    docs[at], scores[at] = doc, score
    return size + 1


@kernel
def in_rank_order(docs: Ints, scores: Floats, size: int) -> tuple[Ints, Floats]:
    for last in range(size - 1, 0, -1):
        doc, score = docs[last], scores[last]
        docs[last], scores[last] = docs[0], scores[0]
        _replace_worst(docs, scores, last, doc, score)
    return docs[:size], scores[:size]
