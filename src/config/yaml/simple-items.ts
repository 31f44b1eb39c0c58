import type { Lines } from '../report.ts';

// A fast path for the items of a top-level list, such as routes: the library takes seconds for 20,000 of them.
// It reads ASCII keys and values that each fit on one line. Any other item is left in the text for the library.

export interface SimpleItem {
  readonly value: unknown;
  readonly lines: Lines;
}

/** A line that is neither blank nor a comment. */
interface Row {
  readonly line: number;
  indent: number;
  /** The line's text without its indentation. */
  text: string;
}

/** The rows of a list's item, and its offsets from the dash to the end of the last row. */
interface ListItem {
  readonly rows: Row[];
  readonly indent: number;
  readonly start: number;
  end: number;
  readonly isFirst: boolean;
}

/** A tab, a directive or a tag can change what the lines around it mean. */
const UNSUPPORTED = /\t|^%|(?:^|\s)!/m;
const SECTION = /^\w+:(?: +#.*| *)$/;
const KEY = /^([A-Za-z][\w-]{0,200}):(?: +|$)/;
const QUOTED = /^(?:"[ !#-[\]-~]*"|'[ -&(-~]*')/;
const PLAIN = /^[\w/^($](?:(?!: |:$| #)[ -~])*/;
const PLAIN_IN_BRACKETS = /^[\w/^($](?:(?!:[ ,[\]{}]|:$| #|[,[\]{}])[ -~])*/;
const LINE_END = /^(?: +#.*| *)$/;
const INTEGER = /^(?:0|[1-9]\d{0,14})$/;
/**
 * Matches text that YAML's core schema may read as a number in another notation, a boolean or null. An IPv4 address
 * does not match, because it has more than one dot.
 */
const AMBIGUOUS = /^(?:null|true|false|\d[\da-fxo+-]*(?:\.[\de+-]*)?)$/i;
const PLACEHOLDER = '- {}';
const MAX_LINE = 2000;
const MAX_DEPTH = 16;

/**
 * Reads the simple items. `rest` is a text of the same length in which each run of consecutive simple items is replaced
 * by one `{}`. `runs` holds the items, keyed by the offset of that `{}`. The caller must confirm that the parser finds
 * a list item there, because lines that look like an item may be part of a long string.
 */
export function extractSimpleItems(text: string): { rest: string; runs: Map<number, SimpleItem[]> } {
  const runs = new Map<number, SimpleItem[]>();
  if (UNSUPPORTED.test(text)) return { rest: text, runs };
  let rest = '';
  let run: SimpleItem[] | undefined;
  for (const { rows, start, end, isFirst } of listItemsOf(text)) {
    const item = end - start < PLACEHOLDER.length ? undefined : new ItemReader(rows).read();
    if (item === undefined || isFirst) run = undefined;
    if (item === undefined) continue;
    if (run === undefined) {
      run = [];
      runs.set(start + PLACEHOLDER.indexOf('{'), run);
      rest += text.slice(rest.length, start) + PLACEHOLDER;
    }
    run.push(item);
    rest = rest.padEnd(end);
  }
  return { rest: rest + text.slice(rest.length), runs };
}

/** The items of each list that directly follows a top-level key. */
function* listItemsOf(text: string): Generator<ListItem> {
  let item: ListItem | undefined;
  let followsKey = false;
  let [line, end] = [0, -1];
  for (const written of text.split('\n')) {
    line++;
    end += 1 + written.length;
    const indent = written.search(/[^ ]/);
    if (indent === -1 || written[indent] === '#') continue;
    const row = { line, indent, text: written.slice(indent) };
    if (item && indent > item.indent) {
      item.rows.push(row);
      item.end = end;
      continue;
    }
    // A line that is neither an item nor a key, such as a lone colon, may continue the item. That item is left to the
    // library.
    if (item && /^[\w-]/.test(row.text)) yield item;
    const startsItem: boolean = (followsKey || indent === item?.indent) && /^-(?: |$)/.test(row.text);
    item = startsItem ? { rows: [row], indent, start: end - row.text.length, end, isFirst: followsKey } : undefined;
    followsKey = SECTION.test(written);
  }
  if (item) yield item;
}

/** Parses one list item. The methods return undefined when they meet syntax that the fast path does not support. */
class ItemReader {
  readonly #rows: readonly Row[];
  #at = 0;
  /** What is left of the current row. */
  #rest = '';

  constructor(rows: readonly Row[]) {
    this.#rows = rows;
  }

  read(): SimpleItem | undefined {
    if (this.#rows.some(({ text }) => text.length > MAX_LINE)) return undefined;
    const lines: Lines = { line: 0 };
    const list = this.#block(lines, 0);
    const ofItem = lines.children?.[0];
    if (!Array.isArray(list) || ofItem === undefined || this.#at < this.#rows.length) return undefined;
    return { value: list[0], lines: ofItem };
  }

  /** The list, the mapping or the value that starts at the current row. */
  #block(lines: Lines, depth: number): unknown {
    const first = this.#rows[this.#at];
    if (first === undefined || depth > MAX_DEPTH) return undefined;
    const { indent } = first;
    const isList = first.text.startsWith('- ');
    if (!isList && !KEY.test(first.text)) return this.#restOfRow(first.text, lines);
    const collection = new Collection(isList, lines);
    for (let row: Row | undefined = first; row?.indent === indent; row = this.#rows[this.#at]) {
      const [start, key] = (isList ? /^- +/ : KEY).exec(row.text) ?? [];
      if (start === undefined) break;
      const inner = { line: row.line, children: undefined };
      row.text = row.text.slice(start.length);
      row.indent += start.length;
      const value = isList ? this.#block(inner, depth + 1) : this.#valueOfKey(row.text, indent, inner, depth);
      if (!collection.add(key, value, inner)) return undefined;
    }
    return collection.value;
  }

  #valueOfKey(text: string, indent: number, lines: Lines, depth: number): unknown {
    if (text !== '' && !text.startsWith('#')) return this.#restOfRow(text, lines);
    const next = this.#rows[++this.#at];
    if (next === undefined || next.indent < indent) return undefined;
    // A list need not be indented.
    const isNested = next.text.startsWith('- ') || (next.indent > indent && KEY.test(next.text));
    return isNested ? this.#block(lines, depth + 1) : undefined;
  }

  #restOfRow(text: string, lines: Lines): unknown {
    this.#at++;
    this.#rest = text;
    const value = this.#inline(PLAIN, lines, 0);
    return LINE_END.test(this.#rest) ? value : undefined;
  }

  /** A scalar, or a list or a mapping in brackets. */
  #inline(plain: RegExp, lines: Lines, depth: number): unknown {
    const bracket = this.#take(/^([[{]) */)?.[1];
    if (bracket === undefined) return this.#scalar(plain);
    if (depth > MAX_DEPTH) return undefined;
    const isList = bracket === '[';
    const collection = new Collection(isList, lines);
    do {
      const key = isList ? undefined : this.#take(KEY)?.[1];
      const inner = { line: lines.line, children: undefined };
      if (!collection.add(key, this.#inline(PLAIN_IN_BRACKETS, inner, depth + 1), inner)) return undefined;
    } while (this.#take(/^ *, */));
    return this.#take(isList ? /^ *\]/ : /^ *\}/) ? collection.value : undefined;
  }

  #scalar(plain: RegExp): unknown {
    const quoted = this.#take(QUOTED)?.[0];
    if (quoted !== undefined) return quoted.slice(1, -1);
    const text = this.#take(plain)?.[0].trimEnd();
    if (text === undefined) return undefined;
    if (text === 'true' || text === 'false') return text === 'true';
    if (INTEGER.test(text)) return Number(text);
    return AMBIGUOUS.test(text) ? undefined : text;
  }

  #take(pattern: RegExp): RegExpExecArray | null {
    const match = pattern.exec(this.#rest);
    if (match) this.#rest = this.#rest.slice(match[0].length);
    return match;
  }
}

/** A list or a mapping that is being filled, with the lines of its entries. */
class Collection {
  readonly value: unknown[] | Record<string, unknown>;
  readonly #lines: Record<PropertyKey, Lines> = {};

  constructor(isList: boolean, lines: Lines) {
    this.value = isList ? [] : {};
    lines.children = this.#lines;
  }

  /** Adds an entry. Returns false if the value or a mapping's key is missing, or if the key is repeated. */
  add(key: string | undefined, value: unknown, lines: Lines): boolean {
    if (value === undefined) return false;
    if (Array.isArray(this.value)) {
      this.#lines[this.value.push(value) - 1] = lines;
      return true;
    }
    if (key === undefined || Object.hasOwn(this.value, key)) return false;
    this.value[key] = value;
    this.#lines[key] = lines;
    return true;
  }
}
