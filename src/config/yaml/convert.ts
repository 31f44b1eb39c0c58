import {
  isAlias,
  isCollection,
  isNode,
  isPair,
  isScalar,
  isSeq,
  type LineCounter,
  type Pair,
  type YAMLMap,
  type YAMLSeq,
} from 'yaml';
import { LIMITS } from '../../limits.ts';
import { formatKey, type KeyPath } from '../problem.ts';
import { isMapping, type Lines } from '../report.ts';
import type { SimpleItem } from './simple-items.ts';

export interface Finding {
  readonly line: number;
  readonly key: string;
  readonly message: string;
}

/**
 * An entry that was parsed before the rest of its document. It holds the converted value, or the YAML nodes if their
 * meaning depends on the rest of the document.
 */
export type Entry = { readonly value: unknown; readonly children: Lines['children'] } | YAMLMap | YAMLSeq;

/**
 * The parts that were read before the document. Each is keyed by the offset of the empty collection that replaces it there.
 */
export interface ReadAhead {
  readonly entries: ReadonlyMap<number, Entry>;
  readonly runs: ReadonlyMap<number, readonly SimpleItem[]>;
}

export const offsetOf = (node: unknown): number => (isCollection(node) ? (node.range?.[0] ?? -1) : -1);

/** Unlike an assignment, this also works for `__proto__`. */
function put<Value>(target: Record<PropertyKey, Value>, key: PropertyKey, value: Value): void {
  if (key !== '__proto__') target[key] = value;
  else Object.defineProperty(target, key, { value, writable: true, enumerable: true, configurable: true });
}

/**
 * Turns YAML's nodes into plain values, and notes the line of each key. The library's own `toJS` searches the whole
 * document for each alias, which takes minutes where thousands of routes have one.
 */
export class Converter {
  readonly duplicateKeys: Finding[] = [];
  readonly unknownAliases: Finding[] = [];
  /** Why a `<<` could not be merged. */
  badMerge: string | undefined;
  readonly #lineCounter: LineCounter;
  readonly #ahead: ReadAhead | undefined;
  readonly #anchors = new Map<string, unknown>();
  #mergedKeys = 0;

  constructor(lineCounter: LineCounter, ahead?: ReadAhead) {
    this.#lineCounter = lineCounter;
    this.#ahead = ahead;
  }

  /**
   * Whether the converted nodes have no fault, and use no anchor or alias that ties them to the rest of the document.
   */
  get isSelfContained(): boolean {
    return !this.badMerge && this.#anchors.size + this.unknownAliases.length + this.duplicateKeys.length === 0;
  }

  lineOf(node: unknown): number {
    return this.#lineCounter.linePos(isNode(node) ? (node.range?.[0] ?? 0) : 0).line;
  }

  /** Adds the lines of the node's keys and items to `lines`. */
  convert(node: unknown, path: KeyPath, lines: Lines): unknown {
    if (isScalar(node)) return this.#anchored(node, node.value);
    if (isPair(node)) return this.#mapping([node], {}, path, lines);
    if (isAlias(node)) {
      if (!this.#anchors.has(node.source)) {
        const message = 'a value that starts with * must be in quotes, or name an earlier &anchor';
        this.unknownAliases.push({ line: this.lineOf(node), key: formatKey(path), message });
      }
      return this.#anchors.get(node.source);
    }
    if (!isCollection(node)) return null;
    const entry = (node.items.length === 0 && this.#ahead?.entries.get(offsetOf(node))) || node;
    if ('children' in entry) {
      lines.children = entry.children;
      return this.#anchored(node, entry.value);
    }
    return isSeq(entry)
      ? this.#list(entry.items, this.#anchored(node, []), path, lines)
      : this.#mapping(entry.items, this.#anchored(node, {}), path, lines);
  }

  #anchored<Value>({ anchor }: { anchor?: string }, value: Value): Value {
    if (anchor) this.#anchors.set(anchor, value);
    return value;
  }

  #list(items: readonly unknown[], list: unknown[], path: KeyPath, lines: Lines): unknown[] {
    lines.children = {};
    for (const item of items) {
      const run = this.#ahead?.runs.get(offsetOf(item));
      for (const simple of run ?? []) lines.children[list.push(simple.value) - 1] = simple.lines;
      if (run) continue;
      const inner = { line: this.lineOf(item), children: undefined };
      lines.children[list.length] = inner;
      list.push(this.convert(item, [...path, list.length], inner));
    }
    return list;
  }

  #mapping(pairs: readonly Pair[], mapping: Record<string, unknown>, path: KeyPath, lines: Lines): object {
    lines.children = {};
    for (const { key, value } of pairs) {
      const name = isScalar(key) ? String(this.#anchored(key, key.source ?? '')) : '';
      const at = [...path, name];
      const inner = { line: this.lineOf(key), children: undefined };
      if (Object.hasOwn(lines.children, name)) {
        const message = `is already set on line ${lines.children[name]?.line}`;
        this.duplicateKeys.push({ line: inner.line, key: formatKey(at), message });
      }
      put(lines.children, name, inner);
      const converted = this.convert(value, at, inner);
      if (name === '<<' && isScalar(key) && key.type === 'PLAIN') this.#merge(converted, mapping);
      else put(mapping, name, converted);
    }
    return mapping;
  }

  /** Merges `sources` into the mapping. Keys that the mapping already has are kept (https://yaml.org/type/merge.html). */
  #merge(sources: unknown, mapping: Record<string, unknown>): void {
    for (const source of [sources].flat()) {
      if (!isMapping(source))
        this.badMerge ??= 'a << key can merge only mappings; give it a mapping, or an alias of one';
      else if (this.#mergedKeys > LIMITS.configValues)
        this.badMerge ??= `its merges exceed ${LIMITS.configValues} values`;
      else {
        const keys = Object.keys(source);
        this.#mergedKeys += keys.length + 1;
        for (const key of keys) if (!Object.hasOwn(mapping, key)) put(mapping, key, source[key]);
      }
    }
  }
}
