import { formatKey, type KeyPath, type Problem } from './problem.ts';
import type { WarningCode } from './warnings/codes.ts';

/** The line of a key or of a list's item, and those of what its value holds. */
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
 * Collects the problems of one configuration. A message must put whatever it repeats of a value between double
 * quotes: that is the part which is withheld when the value came from `${...}`.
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

  /** `message` gives the cause, and after a semicolon the cure. */
  warn(code: WarningCode, path: KeyPath, message: string): void {
    this.#problems.push({ severity: 'warning', code, ...this.#describe(path, message) });
  }

  /** Records that an error elsewhere, such as a misspelt key, explains whatever is wrong at `path`. */
  markFailed(path: KeyPath): void {
    this.#failed.add(formatKey(path));
  }

  /** Whether this very key has an error already, so that another would be noise. */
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

  /** The line of the key, or of the nearest one around it that was written. */
  lineOf(path: KeyPath): number | undefined {
    let lines = this.#source.lines;
    for (const step of path) {
      if (!lines?.children || !Object.hasOwn(lines.children, step)) break;
      lines = lines.children[step];
    }
    return lines?.line;
  }

  /** The path of a key below `parent` that the schema has put in lower case. */
  inWrittenCase(parent: KeyPath, key: string): KeyPath {
    let node = this.#source.value;
    for (const step of this.#asWritten(parent)) node = Object(node)[step];
    return [...parent, Object.keys(Object(node)).find((written) => written.toLowerCase() === key) ?? key];
  }

  #describe(fullPath: KeyPath, text: string): Omit<Problem, 'severity'> {
    const path = this.#asWritten(fullPath);
    const key = formatKey(path) || undefined;
    const template = this.#templates.get(key ?? '');
    // `write "..."` would now advise writing the reference that is already there, so that advice is reworded.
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
