package lmrel;

import static lmrel.Bridge.report;
import static org.apache.lucene.search.DocIdSetIterator.NO_MORE_DOCS;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.IntBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.IntStream;
import org.apache.lucene.index.PostingsEnum;
import org.apache.lucene.index.TermsEnum;
import org.apache.lucene.util.FixedBitSet;

/**
 * Writes where every term stands, in all the documents or in a selection of them.
 *
 * <p>For a selection, Python puts two things in the folder. "wanted_numbers" (int32) holds document
 * numbers. The string array "condition" describes further documents by their terms, as
 * {@link #documentsThatMeet} explains. The selected documents get rows, in the order of their document
 * numbers. The files are:
 *
 * <pre>
 * numbers           int32    each row's document number
 * lengths           int32    each row's number of tokens
 * term              strings  the terms of these documents, in sorted order
 * lucene_df         int64    each term's number of postings in these documents
 * lucene_rows       int32    the row of each posting, term after term
 * lucene_counts     int32    the count of each posting
 * lucene_positions  int32    the positions of each posting
 * </pre>
 */
final class Positions {
  static void write(IndexField field, Path folder, boolean isSelection) throws IOException {
    int maxDoc = field.reader().maxDoc();
    FixedBitSet wantedNumbers = isSelection ? readWantedNumbers(folder, maxDoc) : null;
    FixedBitSet matching = isSelection ? documentsThatMeet(StringArray.read(folder, "condition"), field) : null;
    int[] rows = new int[maxDoc]; // This is indexed by Lucene number, and holds the row plus 1, or 0.
    int[] rowCount = {0};
    try (var numberFile = new ArrayWriter(folder, "numbers")) {
      DocumentIds.visitAll(
          field.reader(),
          (id, documentNumber, luceneNumber) -> {
            if (isSelection && !wantedNumbers.get(documentNumber) && !matching.get(luceneNumber)) return;
            rows[luceneNumber] = ++rowCount[0];
            numberFile.next().putInt(documentNumber);
          });
    }
    int[] lengths = new int[rowCount[0]];
    writePostings(field, rows, lengths, folder);
    try (var lengthFile = new ArrayWriter(folder, "lengths")) {
      for (int length : lengths) lengthFile.next().putInt(length);
    }
  }

  static FixedBitSet readWantedNumbers(Path folder, int maxDoc) throws IOException {
    byte[] bytes = Files.readAllBytes(folder.resolve("wanted_numbers"));
    IntBuffer numbers = ByteBuffer.wrap(bytes).order(ByteOrder.nativeOrder()).asIntBuffer();
    FixedBitSet wanted = new FixedBitSet(maxDoc);
    while (numbers.hasRemaining()) wanted.set(numbers.get());
    return wanted;
  }

  /**
   * Returns the Lucene numbers of the documents that meet any of the conditions.
   *
   * <p>A condition is some groups of terms, and a document meets it if it holds a term of every group.
   * An empty string follows each group, and one more follows each condition.
   */
  private static FixedBitSet documentsThatMeet(StringArray conditions, IndexField field) throws IOException {
    int maxDoc = field.reader().maxDoc();
    FixedBitSet meetAny = new FixedBitSet(maxDoc);
    FixedBitSet meetThis = new FixedBitSet(maxDoc);
    FixedBitSet inGroup = new FixedBitSet(maxDoc);
    meetThis.set(0, maxDoc);
    TermsEnum cursor = field.terms().iterator();
    for (int i = 0; i < conditions.size(); i++) {
      if (conditions.get(i).length > 0) {
        if (cursor.seekExact(conditions.get(i))) inGroup.or(cursor.postings(null, PostingsEnum.NONE));
      } else if (conditions.get(i - 1).length > 0) {
        meetThis.and(inGroup);
        inGroup.clear(0, maxDoc);
      } else {
        meetAny.or(meetThis);
        meetThis.set(0, maxDoc);
      }
    }
    return meetAny;
  }

  /** Skips through the postings of every term, writes those of the selected documents, and fills in the lengths. */
  private static void writePostings(IndexField field, int[] rows, int[] lengths, Path folder) throws IOException {
    int[] docs = IntStream.range(0, rows.length).filter(doc -> rows[doc] > 0).toArray();
    try (var termFile = new StringArray.Writer(folder, "term");
        var dfFile = new ArrayWriter(folder, "lucene_df");
        var rowFile = new ArrayWriter(folder, "lucene_rows");
        var countFile = new ArrayWriter(folder, "lucene_counts");
        var positionFile = new ArrayWriter(folder, "lucene_positions")) {
      long totalPostings = field.terms().getSumDocFreq();
      long postingsPassed = 0;
      long lastReported = 0;
      // Skipping pays only if the selected documents lie far apart.
      boolean skips = docs.length < rows.length / 64;
      TermsEnum cursor = field.terms().iterator();
      PostingsEnum reused = null;
      while (cursor.next() != null) {
        PostingsEnum postings = cursor.postings(reused, PostingsEnum.POSITIONS);
        reused = postings;
        long[] df = {0}; // This is an array so that the lambda can change it.
        IndexField.MatchVisitor writePosting =
            unused -> {
              int row = rows[postings.docID()] - 1;
              int count = postings.freq();
              rowFile.next().putInt(row);
              countFile.next().putInt(count);
              // Lucene gives -1 in a segment that was indexed without positions.
              for (int i = 0; i < count; i++) positionFile.next().putInt(Math.max(0, postings.nextPosition()));
              lengths[row] += count;
              df[0]++;
            };
        if (skips) {
          IndexField.intersect(docs, postings, writePosting);
        } else {
          while (postings.nextDoc() != NO_MORE_DOCS) {
            if (rows[postings.docID()] > 0) writePosting.accept(0);
          }
        }
        if (df[0] > 0) {
          termFile.add(cursor.term());
          dfFile.next().putLong(df[0]);
        }
        postingsPassed += cursor.docFreq();
        if (postingsPassed - lastReported > totalPostings / 100) {
          lastReported = postingsPassed;
          report("progress", (double) postingsPassed / totalPostings);
        }
      }
    }
  }
}
