package lmrel;

import static lmrel.Bridge.report;
import static org.apache.lucene.search.DocIdSetIterator.NO_MORE_DOCS;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.function.DoubleConsumer;
import java.util.stream.IntStream;
import org.apache.lucene.index.PostingsEnum;
import org.apache.lucene.index.TermsEnum;
import org.apache.lucene.util.FixedBitSet;

/**
 * Writes the terms with which each document opens.
 *
 * <p>Every document has one slot for each of its first few positions. A slot holds the number of the
 * term that first occurs at that position, or -1 if no term does. When several terms share a
 * position, the one that comes last in the dictionary gets the slot. The files are:
 *
 * <pre>
 * lucene_numbers  int32  the Lucene numbers of the selected documents, by document number
 * lucene_leads    int32  the slots of those documents, in ascending order of Lucene number
 * </pre>
 *
 * <p>All documents are selected, unless Python has put "wanted_numbers" (int32) in the folder.
 */
final class LeadTerms {
  /** Writes both files. Each pass over the postings covers only so many documents, to limit the memory. */
  static void write(IndexField field, Path folder, int positions, int documentsPerPass) throws IOException {
    int maxDoc = field.reader().maxDoc();
    boolean isSelection = Files.exists(folder.resolve("wanted_numbers"));
    FixedBitSet wanted = isSelection ? Positions.readWantedNumbers(folder, maxDoc) : null;
    FixedBitSet selected = new FixedBitSet(maxDoc);
    FixedBitSet included;
    try (var numberFile = new ArrayWriter(folder, "lucene_numbers")) {
      included =
          DocumentIds.visitAll(
              field.reader(),
              (id, documentNumber, luceneNumber) -> {
                if (isSelection && !wanted.get(documentNumber)) return;
                selected.set(luceneNumber);
                numberFile.next().putInt(luceneNumber);
              });
    }
    int[] allDocs = IntStream.range(0, maxDoc).filter(selected::get).toArray();
    int[] slots = new int[Math.min(documentsPerPass, allDocs.length) * positions];
    try (var leadFile = new ArrayWriter(folder, "lucene_leads")) {
      for (long first = 0; first < allDocs.length; first += documentsPerPass) {
        int[] docs = Arrays.copyOfRange(allDocs, (int) first, (int) Math.min(first + documentsPerPass, allDocs.length));
        double done = (double) first / allDocs.length;
        double share = (double) docs.length / allDocs.length;
        Arrays.fill(slots, -1);
        fillSlots(slots, field, included, docs, positions, part -> report("progress", done + share * part));
        for (int slot = 0; slot < docs.length * positions; slot++) leadFile.next().putInt(slots[slot]);
      }
    }
  }

  /** Fills the slots of these ascending documents, in one pass over the postings. */
  private static void fillSlots(
      int[] slots, IndexField field, FixedBitSet included, int[] docs, int positions, DoubleConsumer progress)
      throws IOException {
    int firstDoc = docs[0];
    int lastDoc = docs[docs.length - 1];
    int[] rows = new int[lastDoc - firstDoc + 1]; // This holds the row plus 1 of each document from firstDoc on, or 0.
    for (int row = 0; row < docs.length; row++) rows[docs[row] - firstDoc] = row + 1;
    boolean skips = docs.length < rows.length / 64; // Skipping pays only if the documents lie far apart.

    boolean allAreIncluded = included.cardinality() == included.length();
    long totalPostings = field.terms().getSumDocFreq();
    long postingsPassed = 0;
    long lastReported = 0;
    TermsEnum cursor = field.terms().iterator();
    PostingsEnum reused = null;
    int termCount = 0;
    while (cursor.next() != null) {
      if (!allAreIncluded) {
        // A term that occurs only in excluded documents is not in the lexicon, so it takes no number.
        reused = cursor.postings(reused, PostingsEnum.POSITIONS);
        if (!containsAny(reused, included)) continue;
      }
      PostingsEnum postings = cursor.postings(reused, PostingsEnum.POSITIONS);
      reused = postings;
      int termNumber = termCount++;
      IndexField.MatchVisitor fillSlot =
          row -> {
            int position = postings.nextPosition();
            if (0 <= position && position < positions) slots[row * positions + position] = termNumber;
          };
      if (skips) {
        IndexField.intersect(docs, postings, fillSlot);
      } else {
        for (int doc = postings.advance(firstDoc); doc <= lastDoc; doc = postings.nextDoc()) {
          if (rows[doc - firstDoc] > 0) fillSlot.accept(rows[doc - firstDoc] - 1);
        }
      }
      postingsPassed += cursor.docFreq();
      if (postingsPassed - lastReported > totalPostings / 100) {
        lastReported = postingsPassed;
        progress.accept((double) postingsPassed / totalPostings);
      }
    }
  }

  private static boolean containsAny(PostingsEnum postings, FixedBitSet docs) throws IOException {
    while (postings.nextDoc() != NO_MORE_DOCS) {
      if (docs.get(postings.docID())) return true;
    }
    return false;
  }
}
