import { describe, expect, it } from 'vitest';
import { loadConfig } from '#dist/gateway/load-config.js';
import { LIMITS } from '#dist/limits.js';
import { load, parse, problemsOf, reported, withAuth, withRoute } from './support.js';

const problemsIn = (content) => reported(() => load(content));

describe('a configuration file', () => {
  it('has all its problems reported at once, by line', () => {
    const content = `state: a
state: b
backends:
  staff: { type: htpasswd, file: users, groupfile: groups }
routes:
  - timeout: soon
    auth:
      method: digest
      realm: \${REALM}
      backend: staff
  - path: /a/
    proxy: app
`;
    expect(problemsIn(content)).toEqual([
      'gate.yaml:2: state: is already set on line 1',
      'gate.yaml:4: backends.staff.groupfile: unknown key; did you mean groupFile?',
      expect.stringContaining('gate.yaml:6: routes[0].timeout: "soon" is not a duration'),
      'gate.yaml:9: routes[0].auth.realm: the environment variable REALM is not set',
      expect.stringContaining('gate.yaml:10: routes[0].auth.backend: Digest cannot use'),
      expect.stringContaining('gate.yaml:11: routes[1].auth: is required'),
      expect.stringContaining('gate.yaml:11: routes[1]: is never reached, because routes[0] on line 6'),
      expect.stringContaining('gate.yaml:12: routes[1].proxy: "app" is not in upstreams'),
    ]);
  });

  const clean = '# Café\nroutes:\n  - path: /café/\n    auth: none\n';
  it.each([
    ['a byte-order mark', `\ufeff${clean}`],
    ['CRLF', clean.replaceAll('\n', '\r\n')],
    ['CR', clean.replaceAll('\n', '\r')],
    ['UTF-16', Buffer.from(`\ufeff${clean}`, 'utf16le')],
    ['Windows-1252', Buffer.from(clean, 'latin1')],
    ['JSON and tabs', '{\n\t"routes":\n\t\t[{"path": "/café/", "auth": "none"}]\n}'],
  ])('reads the same with %s', (_, content) => {
    expect(load(content).config.routes).toMatchObject([{ line: 3, conditions: { path: '/café/' } }]);
  });

  it('gets a warning when its encoding is a guess', () => {
    expect(problemsIn(clean)).toEqual([]);
    expect(problemsIn(Buffer.from(clean, 'latin1'))).toEqual([expect.stringMatching(/:1: warning: .*not UTF-8/)]);
  });

  it('may use anchors and merges', () => {
    const { routes } = load('routes:\n- &a { path: /a/, auth: none, timeout: 5 }\n- { <<: *a, path: /b/ }').config;
    expect(routes[1]).toMatchObject({ conditions: { path: '/b/' }, timeout: 5000 });
  });

  it.each([
    ['', 'gate.yaml:1: routes: is required'],
    ['- a', 'gate.yaml:1: must be a mapping, not a list'],
    ['routes:\n  - auth:\n', 'gate.yaml:2: routes[0].auth: has no value'],
    ['routes:\n\t- auth: none', 'gate.yaml:2: YAML is indented with spaces'],
    ['routes:\n  auth: "none', 'gate.yaml:2: not valid YAML: Missing closing'],
    ['routes:\n  host: *.a.test', 'gate.yaml:2: routes.host: a value that starts with * must be in quotes'],
    ['routes: { auth: ${A} }', 'gate.yaml:1: inside [ ] or { }, a value with ${...} must be in quotes'],
    ['routes:\n  auth: !secret none', 'gate.yaml:2: a value that starts with ! must be in quotes'],
    ['routes: { auth: none }\n---\nstate: a', 'gate.yaml:2: a second YAML document'],
    ['state:\u00a0a\nroutes: { auth: none }', 'gate.yaml:1: this line has a no-break space'],
    ['```yaml\nroutes:\n  auth: none\n', 'remove the ``` lines'],
    ['routes: &a [*a]', 'gate.yaml:1: routes[0]: contains itself'],
  ])('is refused with one message for %j', (content, message) => {
    expect(problemsIn(content)).toEqual([expect.stringContaining(message)]);
  });

  it('is refused when it is missing or too large', () => {
    expect(() => loadConfig('gone.yaml')).toThrow('gone.yaml: cannot read the file: there is no such file');
    expect(() => load('#'.repeat(LIMITS.configBytes + 1))).toThrow('it is larger than 16 MiB');
  });
});

describe('a reference to a variable or a file', () => {
  const realmOf = (realm, options) => parse(withAuth({ realm }), options).config.routes[0].auth.realm;

  it('is filled in once, as text', () => {
    expect(realmOf('${A}-${B}', { env: { A: 'a: [b', B: '${A}$&' } })).toBe('a: [b-${A}$&');
    expect(realmOf('${file:secret}', { files: { secret: '\ufeffs3cret\r\n' } })).toBe('s3cret');
  });

  it('is left alone after a second dollar sign, and in a comment', () => {
    expect(realmOf('$${A} $5')).toBe('${A} $5');
    expect(problemsIn('routes: { auth: none } # ${A}')).toEqual([]);
  });

  it.each([
    ['${UNSET}', 'UNSET is not set'],
    ['${constructor}', 'constructor is not set'],
    ['${EMPTY}', 'EMPTY is empty'],
    ['${file:gone}', 'there is no such file'],
    ['${file:users}', 'users is empty'],
    ['${A:-b}', '$${ for a literal'],
    ['${A', '$${ for a literal'],
  ])('is refused with one message for %s', (auth, message) => {
    expect(problemsOf(withRoute({ auth }), { env: { EMPTY: '' } })).toEqual([expect.stringContaining(message)]);
  });

  it.each(['hunter2"(: hunter2', '/hunter2%20"', 'hunter2:80', 'http://a:hunter2@b'])(
    'never shows the value %s',
    (S) => {
      const secretly = (...keys) => Object.fromEntries(keys.map((key) => [key, '${S}']));
      const input = {
        ...secretly('listen', 'trustedProxies'),
        log: { level: '${S}', access: '${S}/a' },
        backends: { a: secretly('type'), b: { type: 'plain', file: '${S}' } },
        policies: { a: secretly('method', 'backend', 'require', 'algorithms') },
        routes: secretly('auth', 'host', 'path', 'pathRegex', 'methods', 'proxy', 'stripPrefix', 'timeout', 'maxBody'),
      };
      const messages = problemsOf(input, { env: { S } }).join('\n');
      expect(messages).toContain('routes.timeout: "${S}" is not a duration');
      expect(messages).not.toMatch(/hunter2/i);
    },
  );
});
