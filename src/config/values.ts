import { z } from 'zod';
import { messageOf, TicketgateError } from '../errors.ts';
import { parseListenAddress } from '../http/listen.ts';
import { parseNetwork } from '../http/networks.ts';
import { suggest } from './suggest.ts';
import { parseDuration, parseSize } from './units.ts';

/** Turns a parser that throws TicketgateError into a zod transform. */
export function parsedBy<In, Out>(parse: (value: In) => Out): (value: In, context: z.RefinementCtx) => Out {
  return (value, context) => {
    try {
      return parse(value);
    } catch (error) {
      if (!(error instanceof TicketgateError)) throw error;
      context.addIssue({ code: 'custom', message: error.message });
      return z.NEVER;
    }
  };
}

/**
 * Rejects a value from inside a parser that was given to `parsedBy`. If `message` quotes any part of the value, it must
 * put that part between double quotes, so that a secret can be hidden.
 */
export function invalid(message: string): never {
  throw new TicketgateError('bad-value', message);
}

export function parseOrigin(written: string): string {
  const url = /^https?:\/\/[^/?#@]+\/?$/i.test(written) ? URL.parse(written) : null;
  return url?.origin ?? invalid('must be a scheme and a host, such as https://auth.example.test');
}

/**
 * A mapping with these keys and no others. The message of an issue about unknown keys is the list of known keys, which
 * zod-issues.ts turns into a "did you mean".
 */
export function section<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  const known = Object.keys(shape).join(' ');
  return z.strictObject(shape, { error: (issue) => (issue.code === 'unrecognized_keys' ? known : undefined) });
}

/** One of `words`, written in any letter case. */
export function anyCaseOf<Word extends string>(words: readonly Word[]): z.ZodType<Word, string> {
  const find = (written: string) =>
    words.find((word) => word.toLowerCase() === written.toLowerCase()) ??
    invalid(`"${written}" is not known; ${suggest(written, words)}`);
  return z.string().transform(parsedBy(find));
}

/** Accepts one value or a list of them, and always parses to a list. */
export function listOf<Item extends z.ZodType>(
  item: Item,
  minimum = 1,
): z.ZodType<z.output<Item>[], z.input<Item> | z.input<Item>[]> {
  return z
    .union([z.array(item).min(minimum), item])
    .transform((value): z.output<Item>[] => (Array.isArray(value) ? value : [value]));
}

export const text = z.string().min(1);
export const fileName = text.regex(/^(?!\.\.?$)[^/\\\0]+$/, 'must be the name of a file, without a folder');
/**
 * Every schema for a duration starts with this one, so that key-kinds.ts can recognise the keys that take a duration.
 */
export const writtenDuration = z.union([z.number(), z.string()]);
/**
 * Every schema for a URL that may hold a password starts with this one, so that key-kinds.ts can recognise those keys.
 * A password that `${...}` inserts into such a URL is escaped.
 */
export const writtenUrl = z.string().min(1);
/** A duration, parsed to milliseconds. */
export const duration = writtenDuration.transform(parsedBy(parseDuration));
/** A size, parsed to bytes. */
export const size = z.union([z.number(), z.string()]).transform(parsedBy(parseSize));
export const network = z.string().transform(parsedBy(parseNetwork));
export const listenAddress = z.string().transform(parsedBy(parseListenAddress));
/** A duration for a timer. It must be below 2^31 milliseconds, because Node fires longer timers at once. */
export const delay = duration.refine((milliseconds) => milliseconds < 2 ** 31, 'must be at most 24d');
/** The key of a backend, a policy or an upstream. */
export const name = z.string().refine((key) => /^[\p{L}\p{M}\p{N}_.-]{1,64}$/u.test(key), {
  error: 'a name is 1 to 64 letters, digits, dots, hyphens and underscores',
});
/** A fixed id for a source of accounts, so that its sessions and tokens stay valid when its other settings change. */
export const sourceId = name
  .optional()
  .describe(
    'A fixed id for this source of accounts, so that its sessions, tokens and second factors stay valid when its other keys change. Upstreams get it as Remote-Source.',
  );

/** Text that goes into a header or a token. */
export const label = text.max(255).refine((value) => !/\p{Cc}/u.test(value), 'must not contain control characters');
export const regex = text.transform(
  parsedBy((source: string) => {
    try {
      return new RegExp(source);
    } catch (error) {
      return invalid(`"${source}" is not a regular expression: ${messageOf(error).split(': ').at(-1)}`);
    }
  }),
);
