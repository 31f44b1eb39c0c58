import { describe, expect, it } from 'vitest';
import { linkOrigin } from '../../src/config/link-origins.ts';
import { parseConfig } from '../../src/gateway/load-config.ts';
import { tempFolder } from '../support/files.js';

const route = (conditions) => ({ ...conditions, auth: { ticket: 't' }, respond: 200 });
const APP = route({ host: 'app.example.test' });

function load({ ticket, ...keys }) {
  const input = { backends: { b: { type: 'plain', file: 'users' } }, tickets: { t: { login: 'b', ...ticket } } };
  return parseConfig({ ...input, routes: APP, ...keys }, { baseDir: tempFolder({ users: 'ann:secret\n' }) });
}

const WITHOUT_HOST = [
  ['no host', { routes: route({}) }],
  ['a wildcard', { routes: route({ host: '*.example.test' }) }],
  ['a pattern', { routes: route({ hostRegex: '^app\\.example\\.test$' }) }],
  ["another route's host", { routes: [{ host: 'blog.example.test', auth: 'none', respond: 200 }, route({})] }],
  ['a host that cannot have the cookie', { ticket: { cookieOptions: 'domain=other.test' } }],
];

describe('a link leads', () => {
  const originOf = (config, arrival) => linkOrigin(config, config.tickets.get('t'), arrival);

  it.each([
    ['https://auth.example.test', { ticket: { origin: 'https://AUTH.example.test:443/' } }],
    ['http://app.example.test:8080', {}],
    ['http://app.example.test', { listen: '0.0.0.0:80' }],
    ['https://app.example.test', { trustedProxies: '10.0.0.1' }],
    ['https://app.example.test', { listen: 'unix:/tmp/gate.sock' }],
    ['https://app.example.test', { ticket: { cookieOptions: 'secure' } }],
    ['http://localhost:8080', { trustedProxies: '10.0.0.1', routes: route({ host: 'localhost' }) }],
    ['http://b.test:81', { listen: ['[::]:80', '[::]:81'], routes: route({ host: ['*.a.test', 'b.test'], port: 81 }) }],
  ])('to %s with %j', (origin, keys) => {
    expect(originOf(load(keys).config)).toBe(origin);
  });

  it('to a listener with TLS before one without', () => {
    const listen = [{ address: { host: '::', port: 80 } }, { address: { host: '::', port: 8443 }, tls: [{}] }];
    expect(originOf({ ...load({}).config, listen })).toBe('https://app.example.test:8443');
  });

  it("to a request's host only if the configuration names it", () => {
    const { config } = load({ routes: [APP, route({ host: ['wiki.example.test', '*.example.test'] })] });
    const origins = ['wiki.example.test', 'eve.example.test'].map((host) => originOf(config, { host, port: 1 }));
    expect(origins).toEqual(['http://wiki.example.test:8080', 'http://app.example.test:8080']);
  });

  it.each(WITHOUT_HOST)('nowhere with %s, and mail or admins then gets a warning', (_, keys) => {
    const mail = { url: 'smtp://localhost', from: 'gate@example.test' };
    const isWarned = (more) => load({ ...keys, ...more }).warnings.some(({ code }) => code === 'no-link-origin');
    expect(originOf(load(keys).config, { host: 'app.example.test', port: 8080 })).toBeUndefined();
    const origin = 'https://auth.example.test';
    expect([{}, { mail }, { mail, ticket: { origin } }].map(isWarned)).toEqual([false, true, false]);
    expect(isWarned({ ticket: { ...keys.ticket, admins: 'user=ann' } })).toBe(true);
    expect(load({ mail }).warnings).toEqual([]);
  });
});
