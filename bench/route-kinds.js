// Configurations with many routes. Each kind gives the keys of route number `i`; no route hides another.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';

const address = (i) => `${i >> 8}.${i & 255}`;
const path = (i) => `/app${i}/`;

export const CONDITIONS = {
  path: (i) => ({ path: path(i) }),
  'path without a last slash': (i) => ({ path: `/app${i}.html` }),
  host: (i) => ({ host: [`site${i}.example.test`, `*.site${i}.example.test`] }),
  pathRegex: (i) => ({ pathRegex: `^/app${i}/[a-z]+$` }),
  hostRegex: (i) => ({ hostRegex: `^(www\\.)?site${i}\\.example\\.test$` }),
  queryRegex: (i) => ({ queryRegex: `(^|&)tenant=t${i}(&|$)` }),
  headers: (i) => ({ methods: ['GET', 'POST'], headers: { 'X-Tenant': `t${i}` } }),
  headerRegex: (i) => ({ headerRegex: { 'X-Tenant': `^t${i}$` } }),
  from: (i) => ({ from: `10.${address(i)}.0/24` }),
  port: (i) => ({ port: 20_000 + i }),
  all: (i) => ({ all: { path: path(i) }, not: { from: '192.0.2.0/24' } }),
};

// Loopback addresses, to which nothing is sent.
const upstream = (i) => `http://127.1.${address(i)}:9001`;
const HANDLERS = [
  (i) => ({ proxy: upstream(i) }),
  (i) => ({ static: `www/${i}`, stripPrefix: true }),
  (i) => ({ cgi: `www/${i}/cgi`, stripPrefix: true }),
  (i) => ({ redirect: `https://example.test/${i}$path` }),
  (i) => ({ respond: `This is ${i}.`, hooks: 'hooks.mjs' }),
];
const ownBlock = (i) => ({ method: 'basic', backend: 'users', realm: `Realm ${i}`, tokens: true });
const pick = (list, i) => list[i % list.length](i);

export const KINDS = {
  'Paths, one upstream': (i) => ({ path: path(i), proxy: 'app' }),
  'Hosts, an upstream each': (i) => ({ ...CONDITIONS.host(i), ...HANDLERS[0](i) }),
  'Regular expressions, redirects': (i) => ({ ...CONDITIONS.pathRegex(i), ...HANDLERS[3](i) }),
  'Methods and headers, hooks': (i) => ({ ...CONDITIONS.headers(i), ...HANDLERS[4](i) }),
  'Client addresses, a folder each': (i) => ({ ...CONDITIONS.from(i), ...HANDLERS[1 + (i % 2)](i) }),
  'An auth block with tokens each': (i) => ({ path: path(i), auth: ownBlock(i), proxy: 'app' }),
  'All conditions and handlers': (i) => ({
    ...pick(Object.values(CONDITIONS), i),
    ...pick(HANDLERS, i),
    auth: ownBlock(i),
    responseHeaders: { 'X-Route': `route ${i}` },
  }),
};

/** Writes a configuration and the files that it names into `folder`, and returns its path. */
export function writeRoutes(folder, kind, count, top = {}) {
  const routes = Array.from({ length: count }, (_, i) => ({ auth: 'staff', ...kind(i) }));
  for (const root of ['.', ...routes.flatMap((route) => route.static ?? route.cgi ?? [])])
    mkdirSync(join(folder, root), { recursive: true });
  writeFileSync(join(folder, 'users'), 'ann:bench\n');
  writeFileSync(join(folder, 'hooks.mjs'), 'export function onRequest() {}\n');
  const config = {
    log: { access: 'off' },
    backends: { users: { type: 'plain', file: 'users' } },
    policies: { staff: { method: 'basic', backend: 'users' } },
    upstreams: { app: { servers: upstream(0) } },
    ...top,
    routes,
  };
  writeFileSync(join(folder, 'gate.yaml'), stringify(config));
  return join(folder, 'gate.yaml');
}
