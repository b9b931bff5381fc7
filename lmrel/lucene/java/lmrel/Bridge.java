package lmrel;

import com.fasterxml.jackson.core.StreamReadConstraints;
import java.lang.reflect.InvocationTargetException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.concurrent.ExecutionException;
import org.apache.lucene.index.CorruptIndexException;
import org.apache.lucene.index.IndexFormatTooNewException;
import org.apache.lucene.index.IndexFormatTooOldException;

/**
 * This is the entry point of lmrel's Java child process. Its arguments are the parent's process id,
 * followed by one of these commands:
 *
 * <pre>
 * serve                                                    see Server
 * summary INDEX FIELD FOLDER                               see Lexicon
 * excerpt INDEX FIELD FOLDER [LEXICON_FOLDER]              see PartialForwardIndex
 * export  INDEX FIELD FOLDER                               see FullIndex
 * positions INDEX FIELD FOLDER IS_SELECTION                see Positions
 * leads   INDEX FIELD FOLDER POSITIONS DOCUMENTS_PER_PASS  see LeadTerms
 * index   FLAGS...                                         runs Anserini's IndexCollection
 * </pre>
 *
 * <p>Commands report to Python by printing lines of the form "@key value". Anserini is called by
 * reflection, so that javac 17 can compile this code and one build runs on both Lucene 9 and 10.
 *
 * <p>Throughout this package, a "Lucene number" is Lucene's internal integer for a document, and a
 * "document number" is lmrel's. {@link DocumentIds} explains how lmrel assigns its numbers.
 */
public final class Bridge {
  /** lmrel cannot use this index. Python looks up the user's message by the kind, in export.py. */
  static final class UnusableIndexException extends Exception {
    final String kind;

    UnusableIndexException(String kind, String detail) {
      super(detail);
      this.kind = kind;
    }
  }

  /** Prints one "@key value" line for Python to read. */
  static void report(String key, Object value) {
    System.out.println("@" + key + " " + String.valueOf(value).replace('\n', ' '));
  }

  public static void main(String[] commandLine) {
    exitWithParent(Long.parseLong(commandLine[0]));
    try {
      run(commandLine[1], Arrays.copyOfRange(commandLine, 2, commandLine.length));
    } catch (Throwable thrown) {
      boolean isWrapped = thrown instanceof InvocationTargetException || thrown instanceof ExecutionException;
      Throwable error = isWrapped ? thrown.getCause() : thrown;
      report("fault", classify(error));
      report("detail", error instanceof UnusableIndexException ? error.getMessage() : error);
      exit(1);
    }
    exit(0);
  }

  /** Says that the command has ended, since the pipe stays open if another process inherited it. */
  private static void exit(int status) {
    report("ended", status);
    System.exit(status);
  }

  private static void run(String command, String[] args) throws Exception {
    switch (command) {
      case "serve" -> Server.serve();
      case "summary" -> Lexicon.write(openField(args), Path.of(args[2]));
      case "excerpt" -> {
        try (var forwardIndex = new PartialForwardIndex(openField(args), Path.of(args[2]))) {
          forwardIndex.write(args.length > 3 ? Path.of(args[3]) : null);
        }
      }
      case "export" -> FullIndex.write(openField(args), Path.of(args[2]));
      case "positions" -> Positions.write(openField(args), Path.of(args[2]), Boolean.parseBoolean(args[3]));
      case "leads" ->
          LeadTerms.write(openField(args), Path.of(args[2]), Integer.parseInt(args[3]), Integer.parseInt(args[4]));
      case "index" -> {
        allowLongDocuments();
        Class.forName("io.anserini.index.IndexCollection")
            .getMethod("main", String[].class)
            .invoke(null, (Object) args);
      }
      default -> throw new IllegalArgumentException(command);
    }
  }

  /** Lifts Jackson's limit of 20 million characters in a string. lmrel's readers have their own. */
  private static void allowLongDocuments() {
    StreamReadConstraints.overrideDefaultStreamReadConstraints(
        StreamReadConstraints.builder().maxStringLength(Integer.MAX_VALUE).build());
  }

  /** Opens the field that a command's first two arguments, INDEX and FIELD, name. */
  private static IndexField openField(String[] args) throws Exception {
    return IndexField.open(Path.of(args[0]), args[1]);
  }

  /** Returns the kind of an error, which is a key of the table of messages in export.py. */
  private static String classify(Throwable error) {
    if (error instanceof UnusableIndexException unusable) return unusable.kind;
    // Lucene 10 calls every unknown codec too old, so the codec's name is checked before the exception's type.
    String message = String.valueOf(error.getMessage());
    if (message.contains("Could not load codec") || message.contains("An SPI class of type")) {
      return message.matches("(?s).*'Lucene[4-8][0-9]'.*") ? "too-old" : "too-new";
    }
    if (error instanceof IndexFormatTooOldException) return "too-old";
    if (error instanceof IndexFormatTooNewException) return "too-new";
    return error instanceof CorruptIndexException ? "corrupt" : "other";
  }

  /**
   * Starts a thread that halts this process once its parent has gone. The thread polls, because the
   * pipe from the parent does not close while a fork of the parent still holds it open.
   */
  private static void exitWithParent(long parentPid) {
    Thread watcher =
        new Thread(
            () -> {
              try {
                while (descendsFrom(parentPid)) Thread.sleep(200);
              } catch (InterruptedException interrupted) {
                return;
              }
              Runtime.getRuntime().halt(1);
            });
    watcher.setDaemon(true);
    watcher.start();
  }

  /** Looks at every ancestor and not only the direct parent, because "java" may be a launcher script. */
  private static boolean descendsFrom(long ancestorPid) {
    var process = ProcessHandle.current().parent();
    while (process.isPresent() && process.get().pid() != ancestorPid) process = process.get().parent();
    return process.isPresent();
  }
}
