import { readFileSync, writeFileSync } from 'node:fs';
import https from 'node:https';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { vi } from 'vitest';
import { createAuthority } from './certificates.js';
import { startProcess } from './cli.js';
import { makeFolder, removeFolder } from './files.js';
import { freePort, send } from './http.js';
import { findProgram } from './programs.js';

/** For `describeWith`. */
export const PEBBLE = ['pebble', 'pebble-challtestsrv', 'openssl'];

const retried = (attempt) => vi.waitFor(attempt, { timeout: 30_000 });

const download = (url, ca) =>
  new Promise((resolve, reject) => {
    https.get(url, { ca, agent: false }, (response) => resolve(text(response))).on('error', reject);
  });

/**
 * Let's Encrypt's test authority, with a DNS server in which every name is 127.0.0.1. It really validates: HTTP-01 at
 * `httpPort` and TLS-ALPN-01 at `tlsPort`, where the gateway must listen. `lifetime` is in seconds, and `env` has
 * pebble's own switches. It needs no test: the caller ends it with `close()`.
 */
export async function startPebble({ lifetime = 90 * 86_400, env, ...given } = {}) {
  const dir = makeFolder();
  const local = async () => `127.0.0.1:${await freePort()}`;
  const [api, management, dns, dnsManagement] = [await local(), await local(), await local(), await local()];
  const { httpPort = await freePort(), tlsPort = await freePort() } = given;
  const authority = await createAuthority(dir);
  const { certFile: certificate, keyFile: privateKey } = await authority.issue();
  const settings = { listenAddress: api, managementListenAddress: management, certificate, privateKey };
  const file = join(dir, 'pebble.json');
  writeFileSync(
    file,
    JSON.stringify({ pebble: { ...settings, httpPort, tlsPort, certificateValidityPeriod: lifetime } }),
  );

  const started = [];
  const close = () => Promise.all(started.map((one) => one.stop('SIGKILL'))).then(() => removeFolder(dir));
  try {
    const unused = ['-http01', '-https01', '-tlsalpn01', '-defaultIPv6'].flatMap((flag) => [flag, '']);
    const dnsArgs = ['-dns01', dns, '-management', dnsManagement, ...unused];
    started.push(await startProcess(findProgram('pebble-challtestsrv'), dnsArgs, /Starting management server/));
    const running = await startProcess(findProgram('pebble'), ['-config', file, '-dnsserver', dns], /ACME directory/, {
      env: { PEBBLE_VA_NOSLEEP: '1', PEBBLE_AUTHZREUSE: '0', ...env },
    });
    started.push(running);
    const [directory, caFile, rootFile] = [`https://${api}/dir`, authority.certFile, join(dir, 'root.pem')];
    // Both programs announce their ports before they have bound them.
    await retried(() => download(directory, authority.cert));
    await retried(() => send(`http://${dnsManagement}`));
    writeFileSync(rootFile, await retried(() => download(`https://${management}/roots/0`, authority.cert)));
    return {
      directory,
      /** The authority of the directory's own certificate. */
      caFile,
      /** The gateway's `acme` key. */
      acme: { directory, caFile },
      /** What a client must trust: the root of the certificates that it issues. */
      root: readFileSync(rootFile, 'utf8'),
      rootFile,
      httpPort,
      tlsPort,
      /** How many lines of pebble's log match. */
      count: (pattern) => running.stdout.split('\n').filter((line) => pattern.test(line)).length,
      /** Makes a name lead to another address of the loopback network. */
      resolve: (host, address) =>
        send(`http://${dnsManagement}`, '/add-a', {
          method: 'POST',
          body: JSON.stringify({ host, addresses: [address] }),
        }),
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}
