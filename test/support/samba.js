import { randomInt } from 'node:crypto';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Attribute, Change, Client } from 'ldapts';
import { createAuthority } from './certificates.js';
import { startProcess } from './cli.js';
import { makeFolder, removeFolder } from './files.js';
import { run } from './programs.js';

export const DOMAIN = 'corp.example.test';
/** On purpose not the domain's first label. */
export const SHORT_NAME = 'WORKS';
export const ROOT = 'DC=corp,DC=example,DC=test';
export const PASSWORD = 'Right-pw-1';
const ADMIN_PASSWORD = 'Admin-pw-1';

export const dnOf = (name) => `CN=${name},CN=Users,${ROOT}`;
export const unicodePwd = (password) => Buffer.from(`"${password}"`, 'utf16le');

async function succeed(program, args) {
  const { code, stderr } = await run(program, args, { timeout: 500_000 });
  if (code !== 0) throw new Error(`${program} ended with ${code}:\n${stderr}`);
}

function provision(dir, address, { certFile, keyFile }) {
  const options = {
    interfaces: `${address}/8`,
    'bind interfaces only': 'yes',
    'server services': 'ldap',
    'pid directory': dir,
    'ncalrpc dir': join(dir, 'rpc'),
    'log file': join(dir, 'log'),
    'tls keyfile': keyFile,
    'tls certfile': certFile,
    'tls cafile': '',
    'old password allowed period': 0,
  };
  return succeed('samba-tool', [
    ...['domain', 'provision', `--targetdir=${dir}`, '-s', join(dir, 'etc/smb.conf'), `--realm=${DOMAIN}`],
    ...[`--domain=${SHORT_NAME}`, '--host-name=dc', `--host-ip=${address}`, '--server-role=dc', '--dns-backend=NONE'],
    `--adminpass=${ADMIN_PASSWORD}`,
    ...Object.entries(options).map(([name, value]) => `--option=${name}=${value}`),
  ]);
}

async function connectAsAdmin(url, ca) {
  for (let tries = 1; ; tries++) {
    const client = new Client({ url, tlsOptions: { ca } });
    try {
      await client.bind(`Administrator@${DOMAIN}`, ADMIN_PASSWORD);
      return client;
    } catch (error) {
      if (tries === 600) throw error;
      await sleep(100);
    }
  }
}

/** Samba's domain controller, which needs root. Its ports are fixed, so it takes a loopback address of its own. */
export async function startSamba() {
  const address = `127.${randomInt(1, 255)}.${randomInt(256)}.${randomInt(1, 255)}`;
  // The empty file keeps the system's own configuration out of it.
  const dir = makeFolder({ 'etc/smb.conf': '' });
  const settings = join(dir, 'etc/smb.conf');
  const authority = await createAuthority(dir);
  const certificate = await authority.issue([address]);
  chmodSync(certificate.keyFile, 0o600);
  await provision(dir, address, certificate);
  // Samba ends when this pipe closes, so it cannot outlive the tests.
  const running = await startProcess('samba', ['-i', '-M', 'single', '-s', settings], /started/, {
    stdio: 'pipe',
  });
  const url = `ldaps://${address}`;
  const admin = await connectAsAdmin(url, authority.cert);
  const attributes = (values) =>
    Object.entries(values).map(([type, value]) => new Attribute({ type, values: [value].flat() }));

  const samba = {
    /** A backend's configuration for this domain, without the keys that find users, and with time for a busy machine. */
    connection: {
      type: 'ldap',
      url,
      caFile: authority.certFile,
      bindDn: `gate@${DOMAIN}`,
      bindPassword: PASSWORD,
      timeout: '100s',
    },
    add: (dn, values) => admin.add(dn, attributes(values)),
    addUser: (name, values) =>
      samba.add(dnOf(name), {
        objectClass: 'user',
        sAMAccountName: name,
        userAccountControl: '512',
        unicodePwd: unicodePwd(PASSWORD),
        ...values,
      }),
    addGroup: (name, members, values) =>
      samba.add(dnOf(name), { objectClass: 'group', sAMAccountName: name, member: members.map(dnOf), ...values }),
    replace: (dn, values) =>
      admin.modify(
        dn,
        attributes(values).map((modification) => new Change({ operation: 'replace', modification })),
      ),
    read: async (dn, name) => (await admin.search(dn, { scope: 'base', attributes: [name] })).searchEntries[0][name],
    /** Runs Python with the database as `db`, in one transaction, for what LDAP forbids or does slowly. */
    inDatabase: (code) =>
      succeed('/usr/bin/python3', [
        '-c',
        [
          'from samba import auth, param, samdb',
          `lp = param.LoadParm(); lp.load(${JSON.stringify(settings)})`,
          'db = samdb.SamDB(lp.samdb_url(), session_info=auth.system_session(), lp=lp)',
          ...['db.transaction_start()', code, 'db.transaction_commit()'],
        ].join('\n'),
      ]),
    async close() {
      await admin.unbind();
      await running.stop('SIGKILL');
      removeFolder(dir);
    },
  };
  await samba.addUser('gate');
  return samba;
}
