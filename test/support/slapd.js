import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Attribute, Change, Client } from 'ldapts';
import { startProcess } from './cli.js';
import { makeFolder, removeFolder } from './files.js';
import { freePort } from './http.js';
import { run } from './programs.js';

export const BASE = 'dc=example,dc=test';
export const PEOPLE = `ou=people,${BASE}`;
export const GROUPS = `ou=groups,${BASE}`;
export const READER = { bindDn: `cn=reader,${BASE}`, bindPassword: 'reader sample' };
const ADMIN = [`cn=admin,${BASE}`, 'admin sample'];
const SAMPLE = readFileSync(new URL('../../auth/directory.ldif', import.meta.url), 'utf8');

const configuration = (dir, { certificate, access = 'by * read', passwordAccess = '', settings = '', policy = '' }) => `
${['core', 'cosine', 'inetorgperson', 'nis'].map((name) => `include /etc/ldap/schema/${name}.schema`).join('\n')}
modulepath /usr/lib/ldap
${['back_mdb', 'memberof', 'ppolicy'].map((name) => `moduleload ${name}`).join('\n')}
${certificate ? `TLSCertificateFile ${certificate.certFile}\nTLSCertificateKeyFile ${certificate.keyFile}` : ''}
${settings}
database mdb
directory ${dir}
dbnosync
suffix "${BASE}"
rootdn "${ADMIN[0]}"
rootpw "${ADMIN[1]}"
access to attrs=userPassword ${passwordAccess} by * auth
access to * ${access}
overlay memberof
${policy === false ? '' : `overlay ppolicy\n${policy}`}
`;

const accepts = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => resolve(Boolean(socket.destroy())));
    socket.on('error', () => resolve(false));
  });

/**
 * OpenLDAP on a free port, with auth/directory.ldif. The caller calls `close`. Options: `certificate` from
 * certificates.js, which adds StartTLS and `secureUrl`; `access`, the "by" clauses for all but passwords, and
 * `passwordAccess`, those for passwords; global `settings`; those of the ppolicy overlay in `policy`, or false for none; and more `ldif`.
 */
export async function startSlapd(options = {}) {
  const dir = makeFolder({ 'data.ldif': `${SAMPLE}\n${options.ldif ?? ''}` });
  const settings = makeFolder({ 'slapd.conf': configuration(dir, options) });
  const file = join(settings, 'slapd.conf');
  const loaded = await run('slapadd', ['-q', '-f', file, '-l', join(dir, 'data.ldif')]);
  if (loaded.code !== 0) throw new Error(`slapadd ended with ${loaded.code}:\n${loaded.stderr}`);
  const port = await freePort();
  const url = `ldap://127.0.0.1:${port}`;
  const secureUrl = options.certificate && `ldaps://127.0.0.1:${await freePort()}`;
  let running;

  async function asAdmin(work) {
    const client = new Client({ url });
    try {
      await client.bind(...ADMIN);
      return await work(client);
    } finally {
      await client.unbind();
    }
  }

  const slapd = {
    url,
    secureUrl,
    port,
    /** A backend's configuration for this server. */
    backend: (keys) => ({ type: 'ldap', url, baseDn: PEOPLE, filter: '(uid=$)', ...keys }),
    /** Every connection and operation since the last start. */
    log: () => running.stderr,
    /** Also after `stop`, with the same ports and data. */
    async start() {
      const args = ['-f', file, '-d', 'stats', '-h', [url, secureUrl].filter(Boolean).join(' ')];
      running = await startProcess('slapd', args, /slapd starting/);
      while (running.child.exitCode === null && !(await accepts(port))) await sleep(10);
    },
    stop: () => running.stop('SIGKILL'),
    restart: () => slapd.stop().then(slapd.start),
    /** Connections are still accepted, but nothing is answered. */
    freeze: () => running.child.kill('SIGSTOP'),
    thaw: () => running.child.kill('SIGCONT'),
    add: (dn, attributes) => asAdmin((client) => client.add(dn, attributes)),
    remove: (dn) => asAdmin((client) => client.del(dn)),
    replace: (dn, type, values) =>
      asAdmin((client) =>
        client.modify(dn, new Change({ operation: 'replace', modification: new Attribute({ type, values }) })),
      ),
    async close() {
      await slapd.stop();
      for (const folder of [dir, settings]) removeFolder(folder);
    },
  };
  await slapd.start();
  return slapd;
}
