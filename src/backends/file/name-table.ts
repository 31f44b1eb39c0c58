/** The part of Map's interface that an index needs. */
export interface NameTable<Value> extends Iterable<[string, Value]> {
  readonly size: number;
  has(name: string): boolean;
  get(name: string): Value | undefined;
  keys(): Iterable<string>;
}

/**
 * An overlay on the table of an earlier version, which hides some names and can set them again. The earlier table is
 * not modified. Its entries are shared, because copying 100,000 of them takes longer than the rest of a reload.
 */
export class PatchedTable<Value> implements NameTable<Value> {
  readonly #base: NameTable<Value>;
  /** The names whose entries in the base table no longer apply. */
  readonly #hidden: Set<string>;
  readonly #own: Map<string, Value>;

  constructor(earlier: NameTable<Value>, without: Iterable<string>) {
    const patched: PatchedTable<Value> | undefined = earlier instanceof PatchedTable ? earlier : undefined;
    this.#base = patched ? patched.#base : earlier;
    this.#hidden = new Set(patched ? patched.#hidden : []);
    this.#own = new Map(patched ? patched.#own : []);
    for (const name of without) {
      this.#own.delete(name);
      if (this.#base.has(name)) this.#hidden.add(name);
    }
  }

  get size(): number {
    return this.#base.size - this.#hidden.size + this.#own.size;
  }

  has(name: string): boolean {
    return this.#own.has(name) || (this.#base.has(name) && !this.#hidden.has(name));
  }

  get(name: string): Value | undefined {
    return this.#own.get(name) ?? (this.#hidden.has(name) ? undefined : this.#base.get(name));
  }

  set(name: string, value: Value): void {
    if (this.#base.has(name)) this.#hidden.add(name);
    this.#own.set(name, value);
  }

  *[Symbol.iterator](): Generator<[string, Value]> {
    for (const entry of this.#base) if (!this.#hidden.has(entry[0])) yield entry;
    yield* this.#own;
  }

  *keys(): Generator<string> {
    for (const name of this.#base.keys()) if (!this.#hidden.has(name)) yield name;
    yield* this.#own.keys();
  }
}

export type Table<Value> = Map<string, Value> | PatchedTable<Value>;
