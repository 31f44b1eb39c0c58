// How a request's target is read. gateway/paths.test.js tries the same through a gateway.
import { describe, expect, it } from 'vitest';
import { loosePaths } from '../../src/http/loose-paths.ts';
import { splitLink } from '../../src/http/share-link.ts';
import { readTargetForRouter } from '../../src/http/target.ts';
import { foldCase } from '../../src/text/fold-case.ts';

it.each(['/a b', '/a#b', '/%', '/%4', '/%4z', '/%zz', '/%00'])('the target %s is refused on every route', (url) => {
  expect(readTargetForRouter(url)).toBeUndefined();
});

it.each(['%0a', '%1f', '%7f', '%e2%80%a8', '%e2%80%a9', '%c0%af', '%c1%9c', '%e0%80%af', '%e0%9f%bf', '%f0%80%80%af'])(
  'a target with %s needs paths: exact',
  (escapes) => expect(readTargetForRouter(`/a${escapes}`).needsExact).toBe(true),
);

it.each([
  ['/%61dmin', '/admin'],
  ['/.//admin', '/admin'],
  ['//', '/'],
  ['/%2f%01%0a%1f%7f%e2%80%a8%e2%80%a9', '/%2F%01%0A%1F%7F%E2%80%A8%E2%80%A9'],
])('rules see the target %s as %s', (url, path) => expect(readTargetForRouter(url).path).toBe(path));

it.each(['/', '/a'])("a share link's token is taken out of the address %s", (url) => {
  expect(splitLink(`${url}?gate_share=secret`)).toEqual({ url, token: 'secret' });
});

describe('a loose reading', () => {
  it.each([
    ['/a%2Fb', '/a/b'],
    ['/a\\b', '/a/b'],
    ['/a%5Cb', '/a/b'],
    ['/a%3Bb;long/', '/a;b/'],
    ['/;x/admin/', '/admin/'],
  ])('of %s is %s', (path, reading) => expect(loosePaths(path)).toContain(reading));

  it.each(['/.;/admin/', '/a/..;/admin/', '/admin/a/..;'])('of %s has a dot segment', (path) => {
    expect(loosePaths(path)).toBeUndefined();
  });

  it.each([
    ['/ſecret/', '/secret/'],
    ['/admın/', '/admin/'],
    ['/ADMİN/', '/admin/'],
    ['/cafe\u0301/', '/café/'],
  ])('in any letter case takes %s for %s', (one, other) => expect(foldCase(one)).toBe(foldCase(other)));
});
