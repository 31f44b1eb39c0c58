import { ConfigError } from '../../config/problem.ts';

export interface Place {
  readonly file: string;
  readonly line: number;
}

/** lighttpd has one kind of array, whose items may have keys. */
export type Value = string | number | readonly Item[];

export interface Item {
  readonly key?: string;
  readonly value: Value;
}

/** An assignment, or an `include_shell` with its command as the value. */
export interface Directive extends Place {
  readonly key: string;
  readonly value: Value;
}

/** The key of a placeholder directive for an optional include file that does not exist. Its value is the file's path. */
export const MISSING_INCLUDE = 'include';

export interface Conditional extends Place {
  /** The tested field, such as `HTTP["host"]`. The name in brackets is in lower case. */
  readonly field: string;
  readonly operator: string;
  readonly operand: string;
}

/** The global scope, or the body of a conditional. Blocks with the same conditions are merged into one. */
export interface Block {
  readonly parent?: Block;
  /** Undefined for the global scope and a plain `else`. */
  readonly conditional?: Conditional;
  /** For an `else` block, the preceding block of the chain. */
  readonly previous?: Block;
  readonly directives: Map<string, Directive>;
}

export function syntaxError({ file, line }: Place, message: string): never {
  throw new ConfigError([{ severity: 'error', file, line, message }]);
}

export const itemsOf = (value: Value | undefined): readonly Item[] => {
  if (value === undefined) return [];
  return typeof value === 'object' ? value : [{ value }];
};
export const textOf = (value: Value | undefined): string => (typeof value === 'object' ? '' : String(value ?? ''));
export const textsOf = (value: Value | undefined): string[] => itemsOf(value).map((item) => textOf(item.value));
export const fieldOf = (value: Value | undefined, key: string): Value | undefined =>
  itemsOf(value).find((item) => item.key?.toLowerCase() === key)?.value;
export const isEnabled = (value: Value | undefined): boolean => /^(?:enabled?|true|on|[1-9]\d*)$/i.test(textOf(value));
