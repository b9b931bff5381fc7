package lmrel;

import static lmrel.Bridge.report;
import static org.apache.lucene.search.DocIdSetIterator.NO_MORE_DOCS;

import java.io.IOException;
import java.nio.file.Path;
import org.apache.lucene.index.NumericDocValues;
import org.apache.lucene.index.PostingsEnum;
import org.apache.lucene.index.Terms;
import org.apache.lucene.index.TermsEnum;
import org.apache.lucene.util.FixedBitSet;

/**
 * Streams the postings of one field to flat files, leaving out the documents that {@link DocumentIds}
 * excludes. The postings keep their Lucene numbers, and Python renumbers them. The files are:
 *
 * <pre>
 * id                strings          the document ids, by document number
 * lucene_numbers    int32            the Lucene numbers, by document number
 * lucene_norms      uint8            the norms, by Lucene number
 * lucene_docs       int32            the Lucene number of each posting, term after term
 * lucene_counts     uint16 or int32  the count of each posting; "count_type" reports the type
 * </pre>
 */
final class FullIndex {
  static void write(IndexField field, Path folder) throws IOException {
    FixedBitSet included;
    try (var idFile = new StringArray.Writer(folder, "id");
        var numberFile = new ArrayWriter(folder, "lucene_numbers")) {
      included =
          DocumentIds.visitAll(
              field.reader(),
              (id, documentNumber, luceneNumber) -> {
                idFile.add(id);
                numberFile.next().putInt(luceneNumber);
              });
    }
    NumericDocValues norms = field.norms();
    try (var normFile = new ArrayWriter(folder, "lucene_norms")) {
      for (int doc = 0; doc < included.length(); doc++) normFile.next().put(IndexField.readNorm(norms, doc));
    }
    // Counts nearly always fit in 16 bits, which saves a quarter of the disk space that building takes.
    boolean fitsIn16Bits = writePostings(field.terms(), included, folder, true);
    if (!fitsIn16Bits) writePostings(field.terms(), included, folder, false);
    report("count_type", fitsIn16Bits ? "uint16" : "int32");
  }

  /** Writes the postings. Gives up and returns false if it is to use 16 bits and a count does not fit. */
  private static boolean writePostings(
      Terms terms, FixedBitSet included, Path folder, boolean use16Bits) throws IOException {
    try (var docFile = new ArrayWriter(folder, "lucene_docs");
        var countFile = new ArrayWriter(folder, "lucene_counts")) {
      long totalPostings = terms.getSumDocFreq();
      long postingsWritten = 0;
      long lastReported = 0;
      TermsEnum cursor = terms.iterator();
      PostingsEnum postings = null;
      while (cursor.next() != null) {
        postings = cursor.postings(postings, PostingsEnum.FREQS);
        for (int doc = postings.nextDoc(); doc != NO_MORE_DOCS; doc = postings.nextDoc()) {
          if (!included.get(doc)) continue;
          int count = postings.freq();
          if (use16Bits) {
            if (count > 0xFFFF) return false;
            countFile.next().putShort((short) count);
          } else {
            countFile.next().putInt(count);
          }
          docFile.next().putInt(doc);
          postingsWritten++;
        }
        if (postingsWritten - lastReported > totalPostings / 100) {
          lastReported = postingsWritten;
          report("progress", (double) postingsWritten / totalPostings);
        }
      }
    }
    return true;
  }
}
