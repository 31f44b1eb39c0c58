import { formatKey, type KeyPath, type Problem } from './problem.ts';
import type { WarningCode } from './warnings/codes.ts';

/** The line number of a key or a list item, and the line numbers of everything nested in it. */
export interface Lines {
  readonly line: number;
  children?: Record<PropertyKey, Lines> | undefined;
}

/** A configuration as it was written, before any check. */
export interface Source {
  readonly value: unknown;
  readonly file?: string;
  readonly lines?: Lines;
  /** The problems that were found while reading, and that did not stop the reading. */
  readonly problems?: readonly Problem[];
}

export function isMapping(value: unknown): value is Record<PropertyKey, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

/**
 * Collects the problems of one configuration. If a message quotes any part of a value, it must put that part between
 * double quotes. The quoted part is hidden if the value came from `${...}`, because it may be a secret.
 */
export class Report {
  /** The files that `${file:PATH}` has read. */
  readonly filesRead = new Set<string>();
  readonly #source: Source;
  readonly #problems: Problem[];
  readonly #failed = new Set<string>();
  readonly #templates = new Map<string, string>();

  constructor(source: Source) {
    this.#source = source;
    this.#problems = [...(source.problems ?? [])];
  }

  get problems(): Problem[] {
    return this.#problems.toSorted((a, b) => (a.line ?? 0) - (b.line ?? 0));
  }

  get hasErrors(): boolean {
    return this.#problems.some(({ severity }) => severity === 'error');
  }

  error(path: KeyPath, message: string): void {
    this.markFailed(path);
    this.#problems.push({ severity: 'error', ...this.#describe(path, message) });
  }

  /** `message` gives the cause, and after a semicolon the fix. */
  warn(code: WarningCode, path: KeyPath, message: string): void {
    this.#problems.push({ severity: 'warning', code, ...this.#describe(path, message) });
  }

  /** Records that an error elsewhere, such as a misspelt key, explains whatever is wrong at `path`. */
  markFailed(path: KeyPath): void {
    this.#failed.add(formatKey(path));
  }

  /** Tells whether exactly this key already has an error, in which case a second one would only be noise. */
  hasFailed(path: KeyPath): boolean {
    return this.#failed.size > 0 && this.#failed.has(formatKey(path));
  }

  /** Messages about `path` will show `template` in place of the value, which may be a secret. */
  conceal(path: KeyPath, template: string): void {
    this.#templates.set(formatKey(path), template);
  }

  get file(): string | undefined {
    return this.#source.file;
  }

  /** Returns the line of the key. If the key was not written, it returns the line of the nearest enclosing key. */
  lineOf(path: KeyPath): number | undefined {
    let lines = this.#source.lines;
    for (const step of path) {
      if (!lines?.children || !Object.hasOwn(lines.children, step)) break;
      lines = lines.children[step];
    }
    return lines?.line;
  }

  /**
   * Returns the path of `key` below `parent` in the letter case of the file, for a key that the schema has put in lower case.
   */
  inWrittenCase(parent: KeyPath, key: string): KeyPath {
    let node = this.#source.value;
    for (const step of this.#asWritten(parent)) node = Object(node)[step];
    return [...parent, Object.keys(Object(node)).find((written) => written.toLowerCase() === key) ?? key];
  }

  #describe(fullPath: KeyPath, text: string): Omit<Problem, 'severity'> {
    const path = this.#asWritten(fullPath);
    const key = formatKey(path) || undefined;
    const template = this.#templates.get(key ?? '');
    // With the value replaced, `write "..."` would advise writing the reference that is already there, so it is reworded.
    const withhold = (_quoted: string, advice?: string) => `${advice ? 'correct the value of ' : ''}"${template}"`;
    const message = template === undefined ? text : text.replace(/(write )?".*"/s, withhold);
    return { file: this.#source.file, line: this.lineOf(path), key, message };
  }

  /** Drops the steps that a short form leaves out: `listen[0].address` may have been written as `listen`. */
  #asWritten(path: KeyPath): KeyPath {
    const written: PropertyKey[] = [];
    let node = this.#source.value;
    for (const step of path) {
      if (typeof step === 'number' && Array.isArray(node)) node = node[step];
      else if (typeof step !== 'number' && isMapping(node)) node = node[step];
      else continue;
      written.push(step);
    }
    return written;
  }
}
