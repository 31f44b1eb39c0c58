import { decodePath } from './target.ts';

type Normalization = (rawPath: string) => string;

const SLASH_NORMALIZATIONS: readonly Normalization[] = [
  (path) => path.replace(/%2f/gi, '/'),
  (path) => path.replaceAll('\\', '/'),
  (path) => path.replace(/%5c/gi, '/'),
];

/** The normalizations that some upstreams apply to a path, but the gateway does not. */
const NORMALIZATIONS: readonly Normalization[] = [
  ...SLASH_NORMALIZATIONS,
  (path) => path.replace(/;[^/]*/g, ''),
  (path) => path.replace(/(?:;|%3b)[^/]*/gi, ''),
];

const hasDotSegment = (path: string): boolean => /\/\.\.?(?:\/|$)/.test(path);

/**
 * Returns every decoded path that an upstream may derive from this one by applying the normalizations in any
 * combination and order. The strict reading is included. Returns undefined if any of them has a dot segment.
 */
export function loosePaths(rawPath: string): string[] | undefined {
  const paths = readingsOf(rawPath, NORMALIZATIONS);
  return paths.some(hasDotSegment) ? undefined : paths;
}

/**
 * Like `loosePaths`, for `paths: exact`, where `..;x` is an ordinary name. `..%2F` is still a dot segment, because most
 * servers decode a path before they split it.
 */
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
