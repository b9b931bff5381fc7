package lmrel;

import static lmrel.Bridge.say;
import static org.apache.lucene.search.DocIdSetIterator.NO_MORE_DOCS;

import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import lmrel.Bridge.Refusal;
import org.apache.lucene.index.DirectoryReader;
import org.apache.lucene.index.FieldInfo;
import org.apache.lucene.index.FieldInfos;
import org.apache.lucene.index.IndexOptions;
import org.apache.lucene.index.MultiBits;
import org.apache.lucene.index.MultiDocValues;
import org.apache.lucene.index.MultiTerms;
import org.apache.lucene.index.NumericDocValues;
import org.apache.lucene.index.PostingsEnum;
import org.apache.lucene.index.Terms;
import org.apache.lucene.index.TermsEnum;
import org.apache.lucene.store.FSDirectory;
import org.apache.lucene.util.Bits;
import org.apache.lucene.util.BytesRef;
import org.apache.lucene.util.FixedBitSet;

/** Streams one field's live postings to flat files, under Lucene's document numbers. */
final class Export {
  private static final int POSTINGS_PER_REPORT = 1 << 22;

  /** Sizes that Lucene knows without a pass. They count deleted documents, so are upper bounds. */
  static void describe(Path index, String field) throws IOException, Refusal {
    try (DirectoryReader reader = DirectoryReader.open(FSDirectory.open(index))) {
      Terms terms = termsOf(reader, field);
      long vocabulary = 0;
      for (var leaf : reader.leaves()) {
        Terms part = leaf.reader().terms(field);
        if (part != null) vocabulary += part.size();
      }
      say("documents", reader.maxDoc());
      say("terms", vocabulary);
      say("postings", terms.getSumDocFreq());
      say("positions", terms.hasPositions());
    }
  }

  static void write(Path index, String field, Path out, boolean positions) throws IOException, Refusal {
    try (DirectoryReader reader = DirectoryReader.open(FSDirectory.open(index))) {
      Terms terms = termsOf(reader, field);
      say("commit", reader.getIndexCommit().getSegmentsFileName());
      FixedBitSet kept = writeIds(reader, out);
      writeNorms(reader, field, out);
      // Counts nearly always fit 16 bits, which saves a quarter of the snapshot.
      boolean narrow = writePostings(terms, kept, out, positions, true);
      if (!narrow) writePostings(terms, kept, out, positions, false);
      say("count_type", narrow ? "uint16" : "uint32");
    }
  }

  private static Terms termsOf(DirectoryReader reader, String field) throws IOException, Refusal {
    if (reader.numDocs() == 0) throw new Refusal("no-documents", "");
    Terms terms = MultiTerms.getTerms(reader, field);
    if (terms == null) {
      List<String> indexed = new ArrayList<>();
      for (FieldInfo info : FieldInfos.getMergedFieldInfos(reader)) {
        if (info.getVectorDimension() > 0 || info.name.equals("vector")) throw new Refusal("vectors", "");
        if (info.getIndexOptions() != IndexOptions.NONE) indexed.add(info.name);
      }
      throw new Refusal(indexed.contains(field) ? "no-terms" : "no-field", String.join(", ", indexed));
    }
    if (!terms.hasFreqs()) throw new Refusal("no-counts", "");
    return terms;
  }

  /** The id field's dictionary gives the ids sorted, with no stored field to decompress. */
  private static FixedBitSet writeIds(DirectoryReader reader, Path out) throws IOException, Refusal {
    Terms ids = MultiTerms.getTerms(reader, "id");
    if (ids == null) throw new Refusal("no-ids", "");
    Bits live = MultiBits.getLiveDocs(reader);
    FixedBitSet kept = new FixedBitSet(reader.maxDoc());
    try (Column bytes = new Column(out, "id_bytes");
        Column offsets = new Column(out, "id_offsets");
        Column numbers = new Column(out, "lucene_numbers")) {
      long offset = 0;
      offsets.next().putLong(offset);
      TermsEnum cursor = ids.iterator();
      PostingsEnum docs = null;
      for (BytesRef id = cursor.next(); id != null; id = cursor.next()) {
        docs = cursor.postings(docs, PostingsEnum.NONE);
        boolean seen = false;
        for (int doc = docs.nextDoc(); doc != NO_MORE_DOCS; doc = docs.nextDoc()) {
          if (live != null && !live.get(doc)) continue;
          if (seen || kept.getAndSet(doc)) {
            say("repeated", id.utf8ToString());
            continue;
          }
          seen = true;
          bytes.put(id);
          offsets.next().putLong(offset += id.length);
          numbers.next().putInt(doc);
        }
      }
    }
    say("left_out", reader.numDocs() - kept.cardinality());
    return kept;
  }

  private static void writeNorms(DirectoryReader reader, String field, Path out) throws IOException {
    NumericDocValues norms = MultiDocValues.getNormValues(reader, field);
    try (Column column = new Column(out, "lucene_norms")) {
      for (int doc = 0; doc < reader.maxDoc(); doc++) {
        column.next().put(norms != null && norms.advanceExact(doc) ? (byte) norms.longValue() : 0);
      }
    }
  }

  /** False if narrow and a count does not fit 16 bits. */
  private static boolean writePostings(
      Terms terms, FixedBitSet kept, Path out, boolean withPositions, boolean narrow) throws IOException {
    try (Column bytes = new Column(out, "term_bytes");
        Column byteOffsets = new Column(out, "term_offsets");
        Column offsets = new Column(out, "posting_offsets");
        Column numbers = new Column(out, "posting_docs");
        Column counts = new Column(out, "posting_counts");
        Column positions = new Column(out, "lucene_positions")) {
      long byteOffset = 0, written = 0, reported = 0;
      byteOffsets.next().putLong(0);
      offsets.next().putLong(0);
      TermsEnum cursor = terms.iterator();
      PostingsEnum docs = null;
      for (BytesRef term = cursor.next(); term != null; term = cursor.next()) {
        long before = written;
        docs = cursor.postings(docs, withPositions ? PostingsEnum.POSITIONS : PostingsEnum.FREQS);
        for (int doc = docs.nextDoc(); doc != NO_MORE_DOCS; doc = docs.nextDoc()) {
          if (!kept.get(doc)) continue;
          int count = docs.freq();
          if (!narrow) counts.next().putInt(count);
          else if (count <= 0xFFFF) counts.next().putShort((short) count);
          else return false;
          numbers.next().putInt(doc);
          for (int i = 0; withPositions && i < count; i++) positions.next().putInt(docs.nextPosition());
          written++;
        }
        if (written == before) continue; // only deleted documents held it
        bytes.put(term);
        byteOffsets.next().putLong(byteOffset += term.length);
        offsets.next().putLong(written);
        if (written - reported >= POSTINGS_PER_REPORT) say("progress", reported = written);
      }
    }
    return true;
  }
}
