/** Marks the start and the end of a text, so that a key can be anchored to either. */
export const EDGE = '\0';

interface TrieNode<Value> {
  /** The characters that lead here from the parent. */
  label: string;
  value: Value | undefined;
  /** The children, by the first character of their labels. */
  children: Map<number, TrieNode<Value>> | undefined;
}

/** A radix tree that finds all of its keys that occur in a text. The time does not depend on how many keys it has. */
export class SubstringTrie<Value extends object> {
  readonly #root: TrieNode<Value> = { label: '', value: undefined, children: undefined };
  #hasOnlyPrefixes = true;

  /** `key` is not empty. */
  set(key: string, value: Value): void {
    this.#hasOnlyPrefixes &&= key.startsWith(EDGE);
    let node = this.#root;
    for (let at = 0; at < key.length; at += node.label.length) {
      node.children ??= new Map();
      const first = key.charCodeAt(at);
      let child = node.children.get(first) ?? { label: key.slice(at), value: undefined, children: undefined };
      let shared = 1;
      while (shared < child.label.length && child.label[shared] === key[at + shared]) shared++;
      if (shared < child.label.length) {
        const label = child.label.slice(0, shared);
        child.label = child.label.slice(shared);
        child = { label, value: undefined, children: new Map([[child.label.charCodeAt(0), child]]) };
      }
      node.children.set(first, child);
      node = child;
    }
    node.value = value;
  }

  /** The values of the keys that occur in `text`, each once. */
  find(text: string): Iterable<Value> {
    const framed = EDGE + text + EDGE;
    const found: Value[] = [];
    if (this.#hasOnlyPrefixes) return this.#collect(framed, 0, found);
    for (let start = 0; start < framed.length; start++) this.#collect(framed, start, found);
    return found.length > 1 ? new Set(found) : found;
  }

  #collect(text: string, start: number, found: Value[]): Value[] {
    let at = start;
    let node = this.#root.children?.get(text.charCodeAt(at));
    while (node !== undefined && text.startsWith(node.label, at)) {
      if (node.value !== undefined) found.push(node.value);
      at += node.label.length;
      node = at < text.length ? node.children?.get(text.charCodeAt(at)) : undefined;
    }
    return found;
  }
}
