import { describe, expect, it } from 'vitest';
import { formatProblem } from '../../src/config/problem.ts';
import { parseConfig } from '../../src/gateway/load-config.ts';

const AUTO = { address: '0.0.0.0:443', tls: 'auto' };
const route = (conditions) => ({ ...conditions, auth: 'none', respond: 200 });
const APP = route({ host: 'app.example.test' });
const load = (config) => parseConfig({ listen: AUTO, routes: [APP], ...config });

function problemsOf(config) {
  try {
    return load(config).warnings.map(formatProblem);
  } catch (error) {
    return error.problems.map(formatProblem);
  }
}

describe('tls: auto', () => {
  it("orders from Let's Encrypt unless told otherwise", () => {
    const { config, warnings } = load();
    expect(config.acme.directory).toBe('https://acme-v02.api.letsencrypt.org/directory');
    expect(config.listen[0]).toMatchObject({ acme: true, tls: [] });
    expect(warnings).toEqual([]);
    expect(load({ listen: '127.0.0.1:8080' }).config.acme).toBeUndefined();
  });

  it("takes each name once, from the routes that the listener can reach and from the tickets' origins", () => {
    const routes = [
      route({ host: ['A.example.test', 'bücher.example.test'], path: '/a/' }),
      route({ host: 'a.example.test', not: { host: 'never.example.test' } }),
      route({ all: { host: 'all.example.test' } }),
      route({ host: 'plain.example.test', scheme: 'http' }),
      route({ host: 'elsewhere.example.test', port: 9443 }),
      route({ host: 'here.example.test', port: 443 }),
    ];
    const ticket = { authUrl: 'https://login.example.test/', keys: 'k'.repeat(40) };
    const tickets = { site: { ...ticket, origin: 'https://auth.example.test:8443' } };
    expect(load({ routes, tickets }).config.acme.names).toEqual(
      ['a', 'xn--bcher-kva', 'all', 'here', 'auth'].map((label) => `${label}.example.test`),
    );
  });

  it.each([
    [{ host: '*.example.org' }, /warning.*routes\[1\].host.*cannot order wildcards; list each name/],
    [{ host: '192.0.2.7' }, /warning.*none for an IP address/],
    [{ host: '2001:db8::1' }, /warning.*none for an IP address/],
    [{ host: 'a_b.example.test' }, /warning.*not a valid DNS name/],
    [{ host: 'localhost' }, /warning.*only public names/],
    [{ host: 'nas.local' }, /warning.*only public names/],
    [{ hostRegex: '^a' }, /warning.*routes\[1\].hostRegex.*list them in host/],
  ])('says why %j gets no certificate', (conditions, message) => {
    const routes = [APP, route(conditions)];
    expect(problemsOf({ routes })).toEqual([expect.stringMatching(message)]);
    expect(load({ routes }).config.acme.names).toEqual(['app.example.test']);
  });

  it('leaves private names to a private authority', () => {
    const { config } = load({ acme: { directory: 'https://ca.internal/dir' }, routes: route({ host: 'nas.local' }) });
    expect(config.acme.names).toEqual(['nas.local']);
  });

  it.each([
    ['no host', { routes: route({}) }, /tls: auto finds no name.*give a route a host/],
    ['only a wildcard', { routes: route({ host: '*.example.test' }) }, /finds no name/],
    [
      'too many names',
      { routes: route({ host: Array.from({ length: 1001 }, (_, i) => `h${i}.test`) }) },
      /at most 1000/,
    ],
    ['a misspelling', { listen: { ...AUTO, tls: 'atuo' } }, /did you mean auto/],
    ['true', { listen: { ...AUTO, tls: true } }, /write auto, or a mapping/],
    [
      'a directory in clear',
      { acme: { directory: 'http://ca.example.test/dir' } },
      /acme.directory: must be the https/,
    ],
    ['a bad address', { acme: { email: 'ops' } }, /acme.email: must be one address/],
    ['a missing file', { acme: { caFile: 'absent.pem' } }, /acme.caFile: cannot read/],
  ])('refuses %s', (_, config, message) => {
    expect(() => load(config)).toThrow(message);
  });

  it('warns of an acme key that nothing uses', () => {
    expect(problemsOf({ listen: '127.0.0.1:8080', acme: { email: 'ops@example.test' } })).toEqual([
      expect.stringMatching(/acme: has no effect/),
    ]);
  });
});
