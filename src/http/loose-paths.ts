import { decodePath } from './target.ts';

type Normalization = (rawPath: string) => string;

const SLASH_NORMALIZATIONS: readonly Normalization[] = [
  (path) => path.replace(/%2f/gi, '/'),
  (path) => path.replaceAll('\\', '/'),
  (path) => path.replace(/%5c/gi, '/'),
];

/** What some upstream does to a path that the gateway does not. */
const NORMALIZATIONS: readonly Normalization[] = [
  ...SLASH_NORMALIZATIONS,
  (path) => path.replace(/;[^/]*/g, ''),
  (path) => path.replace(/(?:;|%3b)[^/]*/gi, ''),
];

const hasDotSegment = (path: string): boolean => /\/\.\.?(?:\/|$)/.test(path);

/**
 * Every decoded path that an upstream may read into this one, by applying any of the normalizations in any order; the strict reading
 * is among them. Undefined if one of them has a dot segment.
 */
export function loosePaths(rawPath: string): string[] | undefined {
  const paths = readingsOf(rawPath, NORMALIZATIONS);
  return paths.some(hasDotSegment) ? undefined : paths;
}

/** The same for `paths: exact`, where `..;x` is a name. `..%2F` is still a dot segment: most servers decode before they split. */
export function loosePathsOfExact(rawPath: string): string[] | undefined {
  if (readingsOf(rawPath, SLASH_NORMALIZATIONS).some(hasDotSegment)) return undefined;
  return readingsOf(rawPath, NORMALIZATIONS).filter((path) => !hasDotSegment(path));
}

/** Applying a normalization twice changes nothing more, so there are at most a few dozen readings. */
function readingsOf(rawPath: string, normalizations: readonly Normalization[]): string[] {
  const readings = new Set([rawPath]);
  for (const reading of readings) {
    for (const normalize of normalizations) readings.add(normalize(reading));
  }
  return [...readings].map((reading) => decodePath(reading).replace(/\/{2,}/g, '/'));
}
