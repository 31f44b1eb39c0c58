import { formatProblem, type Problem } from '../../config/problem.ts';
import { type Directive, itemsOf, type Place, type Value } from './syntax.ts';

type Subject = Place & { readonly key?: string };

/** Ends the translation of a request, which is then refused. */
export class Untranslatable extends Error {
  readonly problem: Problem;

  constructor({ file, line, key }: Subject, why: string) {
    const problem: Problem = { severity: 'error', file, line, key, message: why };
    super(formatProblem(problem));
    this.problem = problem;
  }
}

/** Collects the warnings and errors of an import. Each appears once, however many requests lead to it. */
export class ImportReport {
  /** The problems, keyed by their formatted text. */
  readonly #problems = new Map<string, Problem>();
  /** The directives that can be translated, and that no request has needed so far. */
  readonly #unread = new Set<Directive>();

  add(problem: Problem): void {
    this.#problems.set(formatProblem(problem), problem);
  }

  note({ file, line, key }: Subject, message: string): void {
    this.add({ severity: 'warning', file, line, key, message });
  }

  /** Warns of each key in `value` that is not among the `translated` keys. `value` is a part of the directive's value. */
  noteOtherKeys(directive: Directive, value: Value | undefined, translated: readonly string[]): void {
    for (const { key } of itemsOf(value)) {
      if (key !== undefined && !translated.includes(key.toLowerCase()))
        this.note(directive, `"${key}" is not translated`);
    }
  }

  /** Registers a directive that `finish` reports as unused, unless `markRead` is called for it first. */
  expectRead(directive: Directive): void {
    this.#unread.add(directive);
  }

  markRead(directive: Directive): void {
    this.#unread.delete(directive);
  }

  /** Returns all problems, sorted by file and line. It must be called after every request has been translated. */
  finish(): Problem[] {
    const placeOf = ({ file, line, key }: Problem | Directive): string => `${file}:${line}:${key}`;
    const reported = new Set([...this.#problems.values()].map(placeOf));
    for (const directive of this.#unread) {
      if (!reported.has(placeOf(directive))) this.note(directive, 'left out, as no route needs it');
    }
    return [...this.#problems.values()].sort(
      (a, b) => a.file?.localeCompare(b.file ?? '') || (a.line ?? 0) - (b.line ?? 0),
    );
  }
}
