import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { createAuthority } from '../../support/certificates.js';
import { tempFolder } from '../../support/files.js';
import { freePort, send } from '../../support/http.js';
import { describeAsRoot } from '../../support/other-user.js';
import { describeWith, skipForLackOf } from '../../support/programs.js';
import { modules, startImported, startLighttpd } from './support.js';

const hasIPv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1');

describeWith(['lighttpd'], 'an imported site beside lighttpd', () => {
  it('has the same sockets, each with its own TLS and lowest version', async () => {
    if (!hasIPv6) skipForLackOf(['ipv6']);
    const authority = await createAuthority(tempFolder());
    const { certFile, keyFile } = await authority.issue();
    const tls = `ssl.engine = "enable" ssl.pemfile = "${certFile}" ssl.privkey = "${keyFile}"`;

    async function answersOf(start) {
      const older = await freePort();
      const { ports } = await start(
        (port) => `${modules('openssl', 'access')}
        ssl.openssl.ssl-conf-cmd = ( "MinProtocol" => "TLSv1.3" )
        include_shell "/usr/share/lighttpd/use-ipv6.pl " + server.port
        $SERVER["socket"] == "0.0.0.0:${port}" { ${tls} }
        $SERVER["socket"] == "[::]:${port}" { url.access-deny = ( ".inc" ) }
        $SERVER["socket"] == "127.0.0.1:${older}" { ${tls} ssl.openssl.ssl-conf-cmd = ( "MinProtocol" => "TLSv1.2" ) }`,
      );
      const [first, second] = ports;
      const ask = (origin, maxVersion) =>
        send(origin, '/a.inc', { ca: authority.cert, servername: 'localhost', maxVersion }).then(
          ({ status }) => status,
          () => 'fails',
        );
      return Promise.all([
        ask(`http://[::1]:${first}`),
        ask(`http://127.0.0.2:${first}`),
        ask(`https://127.0.0.1:${second}`),
        ask(`https://127.0.0.1:${second}`, 'TLSv1.2'),
        ask(`http://[::1]:${second}`),
        ask(`https://[::1]:${second}`),
        ask(`https://127.0.0.1:${older}`, 'TLSv1.2'),
      ]);
    }

    const expected = [200, 'fails', 200, 'fails', 403, 'fails', 200];
    expect([await answersOf(startLighttpd), await answersOf(startImported)]).toEqual([expected, expected]);
  });

  describeAsRoot('started by root', (installed) => {
    it("runs scripts as the same user, and cannot read root's files either", async () => {
      const www = join(tempFolder(), 'www');
      mkdirSync(www);
      chmodSync(join(www, '..'), 0o755);
      writeFileSync(join(www, 'secret.txt'), 'x', { mode: 0o600 });
      writeFileSync(join(www, 'id.sh'), 'echo\necho $(id -un) $(id -Gn)');
      const text = () => `${modules('cgi')}
      server.document-root := "${www}"
      server.username = "www-data"
      server.groupname = "daemon"
      cgi.assign = ( ".sh" => "/bin/sh" )`;
      for (const start of [startLighttpd, startImported]) {
        const origin = `http://127.0.0.1:${(await start(text, { installed })).ports[0]}`;
        expect([(await send(origin, '/secret.txt')).status, (await send(origin, '/id.sh')).text]).toEqual([
          403,
          'www-data daemon\n',
        ]);
      }
    });
  });
});
