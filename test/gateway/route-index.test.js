import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { CONDITIONS } from '../../bench/route-kinds.js';
import { conditions } from '../../src/config/schema/conditions.ts';
import { failedCondition, ignoringCase } from '../../src/gateway/conditions.ts';
import { RouteIndex } from '../../src/gateway/route-index.ts';
import { readTarget } from '../../src/http/target.ts';
import { foldCase } from '../../src/text/fold-case.ts';
import { holds } from '../fuzz/settings.js';
import { requests, tables } from '../support/route-tables.js';

it.each([
  ['as it is written', (same) => same, (same) => same],
  ['in any letter case', ignoringCase, foldCase],
])('picks the route that a search from the top would pick, for a path %s', async (_, adapt, read) => {
  await holds(
    150,
    fc.property(tables, fc.array(requests, { minLength: 30, maxLength: 30 }), (parsed, sent) => {
      const table = parsed.map(adapt);
      const index = new RouteIndex(table);
      for (const request of sent) {
        const path = read(request.target.path);
        const first = table.findIndex((route) => failedCondition(route, request, path) === undefined);
        expect(index.first(request, path)).toBe(first === -1 ? table.length : first);
      }
    }),
  );
});

it.each([
  [{ path: '/a/b/' }, '/a/b'],
  [{ urlRegex: '^/Admin/' }, '/Admin/x'],
  [{ headerRegex: { 'X-A': '^$' } }, '/'],
  [{ headerRegex: { 'X-A': '^(|on)$' } }, '/'],
  [{ headerRegex: { 'X-A': '.*' } }, '/'],
  [{ methods: 'GET' }, '/'],
])('does not skip %j for %s in a table that is long enough to be indexed', (first, url) => {
  const others = Array.from({ length: 20 }, (_, i) => ({ path: `/other${i}/` }));
  const index = new RouteIndex([first, ...others, {}].map((written) => conditions.parse(written)));
  const request = { method: 'GET', host: '', address: '::1', headers: {}, target: readTarget(url) };
  expect(index.first(request, url)).toBe(0);
});

const REQUEST_FOR_LAST = {
  path: { url: '/app999/x' },
  'path without a last slash': { url: '/app999.html' },
  host: { host: 'www.site999.example.test' },
  pathRegex: { url: '/app999/x' },
  hostRegex: { host: 'www.site999.example.test' },
  queryRegex: { url: '/?tenant=t999' },
  headers: { headers: { 'x-tenant': 't999' } },
  headerRegex: { headers: { 'x-tenant': 't999' } },
  from: { address: '10.3.231.7' },
  port: { port: 20_999 },
  all: { url: '/app999/x' },
};

it.each(Object.entries(CONDITIONS))('tests only a few of 1,000 routes that differ in %s', (name, conditionsOf) => {
  const read = vi.fn(Reflect.get);
  const table = Array.from({ length: 1000 }, (_, i) => new Proxy(conditions.parse(conditionsOf(i)), { get: read }));
  const index = new RouteIndex(table);
  const { url = '/', ...parts } = REQUEST_FOR_LAST[name];
  const request = { method: 'GET', host: '', address: '::1', headers: {}, target: readTarget(url), ...parts };
  read.mockClear();
  expect(index.first(request, request.target.path)).toBe(999);
  expect(new Set(read.mock.calls.map(([route]) => route)).size).toBeLessThan(10);
});
