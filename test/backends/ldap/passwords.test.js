import { describe, expect, it } from 'vitest';
import { policyHint } from '../../../src/backends/ldap/policy-hints.ts';
import { MINUTE, openSite } from '../../accounts/sites.js';
import { alertOn, basicStatus, changePassword, PASSWORD_PAGE, ROUTES } from '../../support/passwords.js';
import { describeWith } from '../../support/programs.js';
import { Visitor, withPassword } from '../../support/second-factor.js';
import { PEOPLE, READER } from '../../support/slapd.js';
import { ANN, directory, editorOf, withPolicy } from './support.js';

const [OLD, NEW, NEWER] = ['ann sample', 'walnut fërry under glass', 'violet otter sells lanterns'];
const SELF = { passwordAccess: 'by self write' };
const SERVICE = { passwordAccess: `by self write by dn.exact="${READER.bindDn}" write` };

const BACKENDS = {
  'a filter': (slapd) => slapd.backend(READER),
  'userDn alone': ({ url }) => ({ type: 'ldap', url, userDn: `uid=$,${PEOPLE}` }),
};

const siteOf = (backend, keys) =>
  openSite({ backends: { b: { writable: true, ...backend } }, routes: ROUTES, ...keys });

/** A directory in which Eve's password is older than the policy allows. */
function withOldPassword(rules, access) {
  const { policy, ldif } = withPolicy(`pwdMaxAge: 3600\n${rules}`);
  const eve = `dn: uid=eve,${PEOPLE}\nobjectClass: inetOrgPerson\nuid: eve\ncn: eve\nsn: eve\nuserPassword: ${OLD}`;
  return directory({ ...access, policy, ldif: `${ldif}\n${eve}\npwdChangedTime: 20200101000000Z\n` });
}

describeWith(['slapd'], 'a password in OpenLDAP', () => {
  it.each([
    ['a filter', 'with', ''],
    ['a filter', 'without', false],
    ['userDn alone', 'with', ''],
  ])('is changed on all workers, by %s and %s ppolicy', async (kind, _, policy) => {
    const backend = BACKENDS[kind](await directory({ ...SELF, policy }));
    const site = await siteOf(backend);
    const worker = await siteOf(backend, { dir: site.dir, clock: site.clock });
    const [here, there] = [await withPassword(site, 'ann', OLD), await withPassword(site, 'ann', OLD)];
    expect([await basicStatus(worker, 'ANN', OLD), await here.copy(worker).factors()]).toEqual([200, 1]);

    expect((await changePassword(here, OLD, NEW)).status).toBe(200);
    expect([await basicStatus(site, 'ann', OLD), await basicStatus(site, 'ann', NEW)]).toEqual([401, 200]);
    await expect.poll(() => basicStatus(worker, 'ANN', OLD)).toBe(401);
    for (const wait of [500, 4 * MINUTE]) {
      site.clock.advance(wait);
      for (const one of [site, worker])
        expect([await here.copy(one).factors(), await there.copy(one).factors()]).toEqual([1, undefined]);
    }
  });

  it('ends a session that another worker begins with the old password before it hears of the change', async () => {
    const backend = (await directory({ ...SELF, policy: false })).backend(READER);
    const site = await siteOf(backend, { workers: 2 });
    // Without `writable`, it never hears of it.
    const worker = await siteOf({ ...backend, writable: false }, { dir: site.dir, clock: site.clock });
    const [here, there] = [await withPassword(site, 'ann', OLD), await withPassword(worker, 'ann', OLD)];
    const change = changePassword(here, OLD, NEW);
    await expect.poll(() => there.copy(site).factors(), { interval: 5 }).toBe(undefined);
    const late = await withPassword(worker, 'ann', OLD);
    expect((await change).status).toBe(200);
    site.clock.advance(1000);
    expect([await here.factors(), await late.copy(site).factors()]).toEqual([1, undefined]);
  });

  it('ends reset links when it is changed, also where the directory shows no sign of that', async () => {
    const site = await siteOf((await directory({ ...SERVICE, policy: false })).backend(READER));
    const ann = await withPassword(site, 'ann', OLD);
    const link = (await site.commandInProcess('users', 'reset', 'ann', '--url', site.url)).stdout.trim();
    const opens = async () => (await new Visitor(site).get(link)).status === 200;
    expect(await opens()).toBe(true);
    await changePassword(ann, OLD, NEW);
    await expect.poll(opens).toBe(false);
  });

  it('stays where the directory refuses the new one, whose rule is shown as a hint', async () => {
    const slapd = await directory({ ...SELF, ...withPolicy('pwdInHistory: 3\npwdCheckQuality: 2\npwdMinLength: 20') });
    const site = await siteOf(slapd.backend());
    const ann = await withPassword(site, 'ann', OLD);
    const short = await changePassword(ann, OLD, 'walnut ferry glass');
    expect([short.status, alertOn(short)]).toEqual([400, 'The directory asks for a longer password.']);
    await changePassword(ann, OLD, NEW);
    await changePassword(ann, NEW, NEWER);
    expect(alertOn(await changePassword(ann, NEWER, NEW))).toContain('used this password before');
    await slapd.replace(`cn=policy,dc=example,dc=test`, 'pwdMinAge', ['3600']);
    expect(alertOn(await changePassword(ann, NEWER, `${NEW} again`))).toContain('too recently');
    expect([await ann.factors(), await basicStatus(site, 'ann', NEWER)]).toEqual([1, 200]);
    expect(JSON.stringify(site.log.lines)).not.toMatch(/walnut|violet|sample/);
  });

  it('gets 503 and a cause where its user may not write it, and while the directory is down', async () => {
    const slapd = await directory();
    const site = await siteOf(slapd.backend());
    const ann = await withPassword(site, 'ann', OLD);
    const refused = await changePassword(ann, OLD, NEW);
    expect([refused.status, alertOn(refused)]).toEqual([503, expect.stringContaining('does not let you change')]);
    expect(site.log.lines.at(-1).detail).toContain('result 50');
    expect(await ann.factors()).toBe(1);
    await slapd.stop();
    expect((await changePassword(ann, OLD, NEW)).status).toBe(503);
  });

  it('is set without the present one only through a service account that may', async () => {
    const [closed, open] = [await directory(SELF), await directory(SERVICE)];
    const set = async (backend, user = 'ann', ...rest) => (await editorOf(backend)).setPassword(user, '', NEW, ...rest);
    await expect(set(closed.backend(READER))).rejects.toThrow('give bindDn write access to userPassword');
    await expect(set(open.backend())).rejects.toThrow('only a service account');
    await expect(set(open.backend(READER), 'nobody')).rejects.toMatchObject({ code: 'unknown-user' });
    for (const current of ['', 'wrong'])
      await expect(set(open.backend(READER), 'ann', current)).rejects.toMatchObject({ code: 'wrong-password' });
    await set(open.backend(READER));
    expect(await basicStatus(await siteOf(open.backend()), 'ann', NEW)).toBe(200);
  });

  it('goes to the next server if the first is a read-only copy', async () => {
    const [copy, main] = [await directory({ ...SELF, settings: 'readonly on' }), await directory(SELF)];
    await (await editorOf(main.backend({ url: [copy.url, main.url] }))).setPassword('ann', '', NEW, OLD);
    expect(await basicStatus(await siteOf(main.backend()), 'ann', NEW)).toBe(200);
  });
});

describeWith(['slapd', 'oathtool'], 'a password that OpenLDAP wants changed', () => {
  const mustChange = () => directory({ ...SELF, ...withPolicy('pwdMustChange: TRUE') });

  it.each(Object.keys(BACKENDS))('opens nothing but the form, by %s', async (kind) => {
    const slapd = await mustChange();
    await slapd.replace(ANN, 'pwdReset', ['TRUE']);
    const site = await siteOf(BACKENDS[kind](slapd));
    const ann = new Visitor(site);
    const { location } = (await ann.password('Ann', OLD, { url: '/wiki/' })).headers;
    expect((await ann.get(location)).text).toContain('has expired, or must be changed');
    expect((await ann.get('/_gate/second-factor')).headers.location).toContain('/_gate/login');
    expect([await ann.factors(), await basicStatus(site, 'ann', OLD)]).toEqual([undefined, 401]);
    expect((await changePassword(ann, OLD, 'password1234')).status).toBe(400);
    expect((await changePassword(ann, 'wrong', NEW)).status).toBe(401);
    const done = await ann.post(location, { current: OLD, password: NEW, confirm: NEW });
    expect([done.headers.location, await ann.factors()]).toEqual([`${site.url}/wiki/`, 1]);
    expect(ann.cookies.has('ticketgate.half')).toBe(false);
  });

  it('signs in as before without writable, and is no way around an earlier backend', async () => {
    const slapd = await mustChange();
    await slapd.replace(ANN, 'pwdReset', ['TRUE']);
    expect(await basicStatus(await siteOf(slapd.backend({ writable: false })), 'ann', OLD)).toBe(200);
    const site = await openSite({
      files: { users: 'ann:other\nANn:third\n' },
      backends: { a: { type: 'plain', file: 'users' }, b: slapd.backend({ writable: true }) },
      tickets: { t: { login: ['a', 'b'] } },
    });
    expect((await new Visitor(site).password('ANN', OLD)).status).toBe(401);
  });

  it('is changed only after the second factor', async () => {
    const slapd = await mustChange();
    const site = await siteOf(slapd.backend({ cache: 'off' }));
    const app = await (await withPassword(site, 'ann', OLD)).enrol();
    await slapd.replace(ANN, 'pwdReset', ['TRUE']);
    const ann = new Visitor(site);
    expect((await ann.password('ann', OLD)).headers.location).toContain('/_gate/second-factor');
    expect((await changePassword(ann, OLD, NEW)).headers.location).toContain('/_gate/second-factor');
    expect(await basicStatus(site, 'ann', NEW)).toBe(401);
    expect((await ann.answer(app.next())).headers.location).toContain(PASSWORD_PAGE);
    expect(await ann.factors()).toBeUndefined();
    await changePassword(ann, OLD, NEWER);
    expect(await ann.factors()).toBe(2);
  });

  it('is guessed no faster on the form than anywhere else', async () => {
    const slapd = await mustChange();
    await slapd.replace(ANN, 'pwdReset', ['TRUE']);
    const ann = await withPassword(await siteOf(slapd.backend(), { throttle: { failures: 3 } }), 'ann', OLD);
    const statuses = [];
    for (const guess of ['a', 'b', 'c', OLD]) statuses.push((await changePassword(ann, guess, NEW)).status);
    expect(statuses).toEqual([401, 401, 429, 429]);
  });

  it.each([
    ['two grace logins', 'pwdGraceAuthNLimit: 2', SELF, 1],
    ['a service account that may write it', '', SERVICE, 1],
    ['neither', '', SELF, undefined],
  ])('has expired, with %s', async (_, rules, access, factors) => {
    const slapd = await withOldPassword(rules, access);
    const eve = new Visitor(await siteOf(slapd.backend(READER)));
    expect((await eve.password('eve', 'wrong')).status).toBe(401);
    expect((await eve.password('eve', OLD)).headers.location).toContain(PASSWORD_PAGE);
    const answer = await changePassword(eve, OLD, NEW);
    expect([await eve.factors(), alertOn(answer)]).toEqual([
      factors,
      factors ? undefined : expect.stringContaining('no permission'),
    ]);
  });
});

describe("the hint for a directory's refusal", () => {
  it.each([
    [19, '0000052D: AtrErr: DSID-03191083, #1: 0: 0000052D: DSID-03191083, problem 1005', 'It may be too short'],
    [53, '0000052D: SvcErr: DSID-031A12D2, problem 5003 (WILL_NOT_PERFORM), data 0', 'It may be too short'],
    [19, 'within password minimum age', 'too recently'],
    [19, 'invalid password syntax - password must be at least 14 characters long', 'longer'],
  ])('to result %i with "%s" has "%s"', (code, words, hint) => {
    expect(String(policyHint(code, undefined, words))).toContain(hint);
  });

  it('is none where the rules for passwords are not the cause', () => {
    expect(policyHint(2, undefined, 'unsupported extended operation: bad syntax')).toBeUndefined();
  });
});
