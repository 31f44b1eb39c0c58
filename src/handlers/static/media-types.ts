import { extname } from 'node:path';
import { contentType } from 'mime-types';
import { boundedCache } from '../../bounded-cache.ts';
import type { TypeTable } from '../../config/schema/media-types.ts';
import { getOrCreate } from '../../get-or-create.ts';

/** Types are cached, because a lookup costs about a thirtieth of the time needed to serve a cached file. */
const usualTypes = boundedCache<string, string>(1000);
/** The distinct lengths of each table's keys. They are cached, because many routes may share a large table. */
const keyLengths = new WeakMap<TypeTable, number[]>();

function usualTypeOf(path: string): string {
  const suffix = extname(path);
  return getOrCreate<string, string>(usualTypes, suffix, () => contentType(suffix) || 'application/octet-stream');
}

const lengthsOf = (table: TypeTable): number[] =>
  getOrCreate(keyLengths, table, () => [...new Set(Object.keys(table).map(({ length }) => length))]);

/**
 * Returns a function that gives the media type of a path below `root`. The longest matching suffix wins. If several
 * tables have that suffix, the last one wins.
 */
export function typesFor(root: string, tables: readonly TypeTable[] = []): (path: string) => string {
  if (tables.length === 0) return usualTypeOf;
  const lengths = [...new Set(tables.flatMap(lengthsOf))].sort((a, b) => b - a);
  return (path) => {
    const whole = (root + path).toLowerCase();
    for (const length of lengths) {
      const ending = whole.slice(Math.max(whole.length - length, 0));
      const type = tables.findLast((table) => Object.hasOwn(table, ending))?.[ending];
      if (type !== undefined) return type;
    }
    return usualTypeOf(path);
  };
}
