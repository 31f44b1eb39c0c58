import { Composer, type CST, type Document, isSeq, Lexer, LineCounter, Parser, parseDocument } from 'yaml';

// Pretty errors would quote the file, secrets included. Duplicate keys are found later, where their path is known.
const OPTIONS = { prettyErrors: false, uniqueKeys: false, stringKeys: true, merge: true };
/** A directive, or a tag that may change what a collection means. */
const CHANGES_MEANING = /^(?:%|!(?!!(?:str|int|float|bool|null)$))/;
/** The last few items of a collection are not taken yet, because the parser may still attach a comment to them. */
const UNFINISHED_ITEMS = 3;

type Collection = CST.BlockMap | CST.BlockSequence | CST.FlowCollection;

const isCollection = (token: CST.Token | null | undefined): token is Collection => token != null && 'items' in token;

export function parseWhole(text: string): { document: Document; lineCounter: LineCounter } {
  const lineCounter = new LineCounter();
  return { document: parseDocument(text, { ...OPTIONS, lineCounter }), lineCounter };
}

/**
 * Parses a text without ever holding its whole syntax tree, which is sixty times the size of the text. The entries of a
 * long section, such as routes, are passed to `take` as soon as they are complete. In the document, each is replaced by
 * an empty collection at the same offset. Returns undefined on any error or warning, because only `parseWhole` reports
 * their positions.
 */
export function parseInBatches(text: string, take: (entry: unknown) => void, batchSize: number): Document | undefined {
  const parser = new Parser();
  const tokens: CST.Token[] = [];
  const taken = new WeakMap<Collection, number>();
  let canTake = true;
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) tokens.push(token);
    canTake &&= !CHANGES_MEANING.test(lexeme);
    // The stack holds the document, its top mapping, and then the current section.
    const section = parser.stack[2];
    if (!canTake || parser.stack.length !== 3 || !isCollection(section)) continue;
    const [from, to] = [taken.get(section) ?? 0, section.items.length - UNFINISHED_ITEMS];
    if (to - from < batchSize) continue;
    const entries = section.items.slice(from, to).map(entryOf).filter(isCollection);
    const batch = compose([asDocument(entries)], text)?.contents;
    if (!isSeq(batch)) return undefined;
    for (const entry of batch.items) take(entry);
    for (const entry of entries) entry.items = [];
    taken.set(section, to);
  }
  return compose([...tokens, ...parser.end()], text);
}

/** Until a list in brackets is closed, the parser keeps each of its values as a key. */
function entryOf({ key, sep, value }: CST.CollectionItem): CST.Token | null | undefined {
  return value ?? (sep?.some(({ type }) => type === 'map-value-ind') ? undefined : key);
}

function asDocument(entries: readonly Collection[]): CST.Document {
  const start: CST.SourceToken[] = [{ type: 'seq-item-ind', offset: 0, indent: 0, source: '-' }];
  const items = entries.map((value) => ({ start, value }));
  return { type: 'document', offset: 0, start: [], value: { type: 'block-seq', offset: 0, indent: 0, items } };
}

function compose(tokens: readonly CST.Token[], text: string): Document | undefined {
  const [document, second] = new Composer(OPTIONS).compose(tokens, true, text.length);
  return second || document?.errors.length || document?.warnings.length ? undefined : document;
}
