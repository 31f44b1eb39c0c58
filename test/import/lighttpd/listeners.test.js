import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { imported } from './support.js';

const PEM = 'ssl.pemfile = "/site.pem"';
const TLS = [{ cert: '/site.pem', key: '/site.pem' }];
const socket = (address, body = '') => `$SERVER["socket"] == "${address}" { ${body} }\n`;
const secure = (address, more = '') => socket(address, `ssl.engine = "enable" ${PEM} ${more}`);
const script = (port) => `include_shell "/usr/share/lighttpd/use-ipv6.pl " + ${port}\n`;
const commands = (list) => `ssl.openssl.ssl-conf-cmd = ( ${list} )\n`;
/** Without the global socket on 127.0.0.1:8080. */
const listenersOf = async (text) => parse((await imported(text)).stdout).listen.slice(1);

describe("lighttpd's sockets", () => {
  it.each([
    [
      secure('0.0.0.0:443') + socket('[::]:443'),
      [
        { address: '0.0.0.0:443', tls: TLS },
        { address: '[::]:443', ipv6Only: true },
      ],
    ],
    [socket(':443') + secure('[::0]:443'), ['0.0.0.0:443', { address: '[::]:443', ipv6Only: true, tls: TLS }]],
    [secure(':443') + secure('[::]:443'), [{ address: '[::]:443', tls: TLS }]],
    [secure(':443') + socket('0.0.0.0:443'), [{ address: '0.0.0.0:443', tls: TLS }]],
    [socket(':81', 'server.use-ipv6 = "enable"'), [{ address: '[::]:81', ipv6Only: true }]],
    [socket('[::]:81', 'server.set-v6only = "disable"'), ['[::]:81']],
    [`server.v4mapped = "enable"\n${socket('[::]:81')}`, ['[::]:81']],
    [script('server.port'), [{ address: '[::]:8080', ipv6Only: true }]],
    [socket(':80') + script('""'), ['[::]:80']],
    [`${PEM}\n${socket(':443', 'ssl.engine = "enable"')}${script(443)}`, [{ address: '[::]:443', tls: TLS }]],
    [script(443) + socket('[::]:443', PEM), [{ address: '[::]:443', ipv6Only: true, tls: TLS }]],
  ])('keep their own settings: %s', async (text, listeners) => {
    expect(await listenersOf(text)).toEqual(listeners);
  });

  it("are not told apart by the client's address behind a forwarder", async () => {
    const { stderr } = await imported(`server.modules = ( "mod_access", "mod_extforward" )
      extforward.forwarder = ( "127.0.0.1" => "trust" )
      ${socket(':81', 'url.access-deny = ( "" )')}${socket('[::]:81')}`);
    expect(stderr).toContain('this conditional has no equivalent');
  });
});

describe("OpenSSL's commands", () => {
  it.each([
    ['"MinProtocol" => "TLSv1.3"', 'TLSv1.3', []],
    ['"protocol" => "-ALL, TLSv1.3"', 'TLSv1.3', []],
    ['"Protocol" => "ALL,-TLSv1.2"', 'TLSv1.3', []],
    ['"Protocol" => "-TLSv1.1, -TLSv1, -SSLv3"', undefined, []],
    [
      '"MinProtocol" => "TLSv1.2", "CipherString" => "HIGH", "Groups" => "X25519"',
      undefined,
      ['CipherString', 'Groups'],
    ],
    ['"MinProtocol" => "TLSv1", "MaxProtocol" => "TLSv1.2"', undefined, ['MinProtocol', 'MaxProtocol']],
  ])('are translated or reported by key: %s', async (list, lowest, reported) => {
    const { stdout, stderr } = await imported(secure(':443', commands(list)));
    const named = [...stderr.matchAll(/ssl-conf-cmd: "(\w+)"/g)].map(([, key]) => key);
    expect([parse(stdout).listen[1].minTlsVersion, named]).toEqual([lowest, reported]);
  });

  it('close a socket that asks for client certificates, and no other', async () => {
    const { stdout, stderr } = await imported(secure(':443', commands('"VerifyMode" => "Require"')));
    expect(stderr).toMatch(/ssl-conf-cmd: .*may restrict access; the gateway checks no client certificates/);
    expect(parse(stdout).routes[0]).toMatchObject({ port: 443, respond: 403 });
    expect(parse(stdout).routes.at(-1)).toHaveProperty('static');
  });
});

it('imports the user and the group, and reports a group alone', async () => {
  const both = await imported('server.username = "www-data"\nserver.groupname = "daemon"');
  expect([parse(both.stdout), both.stderr]).toMatchObject([
    { user: 'www-data', group: 'daemon' },
    expect.not.stringContaining('name:'),
  ]);
  expect(await imported('server.groupname = "daemon"')).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('server.groupname: left out'),
  });
});
