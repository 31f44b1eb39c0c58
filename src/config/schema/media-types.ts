import { z } from 'zod';

export const mediaType = z
  .string()
  .max(255)
  .regex(/^[\w!#$&^.+-]+\/[\w!#$&^.+-]+(?: *;[ -~]*)?$/, 'must be a media type, such as text/plain; charset=utf-8');

/** Media types by the endings of paths. The endings are parsed to lower case. */
export const typeTable = z
  .record(z.string().max(255), mediaType)
  .transform((table) => Object.fromEntries(Object.entries(table).map(([end, type]) => [end.toLowerCase(), type])));

export type TypeTable = Readonly<Record<string, string>>;
