import { expect, onTestFinished } from 'vitest';
import { openBackend } from '../../../src/backends/registry.ts';
import { parseConfig } from '../../../src/gateway/load-config.ts';
import { recordingLogger } from '../../support/fakes.js';
import { BACKENDS, startSite } from '../../support/gateway.js';
import { basic } from '../../support/http.js';
import { BASE, GROUPS, PEOPLE, startSlapd } from '../../support/slapd.js';

export const ANN = `uid=ann,${PEOPLE}`;
export const WITH_GROUPS = { groups: { baseDn: GROUPS } };
export const person = (uid, keys) => ({
  objectClass: 'inetOrgPerson',
  uid,
  cn: uid,
  sn: uid,
  userPassword: 'pw',
  ...keys,
});

/** The options of a directory with these rules for passwords. */
export const withPolicy = (rules, settings = '') => ({
  policy: `ppolicy_default "cn=policy,${BASE}"\n${settings}`,
  ldif: `dn: cn=policy,${BASE}\nobjectClass: device\nobjectClass: pwdPolicy\ncn: policy\npwdAttribute: 2.5.4.35\n${rules}\n`,
});

/** A directory for the current test. */
export async function directory(options) {
  const slapd = await startSlapd(options);
  onTestFinished(slapd.close);
  return slapd;
}

/** A site behind Basic, with the directory as `corp`, the local `users`, and a public /open/. */
export async function basicSite(corp, auth, config) {
  const routes = [{ path: '/open/', auth: 'none' }, { auth: { method: 'basic', backend: 'corp', ...auth } }];
  const site = await startSite(routes, { backends: { ...BACKENDS, corp }, ...config });
  const ask = (user = 'ann', password = 'ann sample') =>
    site.send('/', { headers: { authorization: basic(user, password) } });
  return {
    ...site,
    ask,
    statusOf: async (user, password) => (await ask(user, password)).status,
    headersOf: async (user, password) => (await ask(user, password)).json().headers,
  };
}

/** What changes the passwords of a backend with these keys. */
export async function editorOf(corp) {
  const routes = [{ auth: { method: 'basic', backend: 'corp' }, respond: 200 }];
  const { config } = parseConfig({ listen: '127.0.0.1:0', backends: { corp }, routes }, { baseDir: '.' });
  return (await openBackend('corp', config.backends.get('corp'), { log: recordingLogger(), clock: Date.now })).editor;
}

/** A time as Active Directory writes it. */
export const windowsTime = (milliseconds) => String(BigInt(milliseconds - Date.UTC(1601, 0, 1)) * 10_000n);

/** What the log says of a sign-in that gets 401. */
export async function whyRefused(site, user, password) {
  const response = await site.ask(user, password);
  expect(response.status).toBe(401);
  const { level, detail } = site.logged(response);
  expect(level).toBe('info');
  return detail;
}
