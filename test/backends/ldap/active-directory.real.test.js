import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { lastFailureOf } from '../../../src/backends/ldap/account-state.ts';
import { linkSite } from '../../accounts/invitations/support.js';
import { ADMITTED, DAY, MINUTE, openSite, REFUSED } from '../../accounts/sites.js';
import { diagnose } from '../../doctor/support.js';
import { serve } from '../../support/cli.js';
import { tempFolder } from '../../support/files.js';
import { basic, send } from '../../support/http.js';
import { LACKS_ROOT } from '../../support/other-user.js';
import { alertOn, basicStatus, changePassword, PASSWORD_PAGE, ROUTES } from '../../support/passwords.js';
import { describeUnlessMissing, missingPackages } from '../../support/programs.js';
import { followRecipe } from '../../support/recipe.js';
import { DOMAIN, dnOf, PASSWORD, ROOT, startSamba, unicodePwd } from '../../support/samba.js';
import { Visitor, withPassword } from '../../support/second-factor.js';
import { startSmtp } from '../../support/smtp.js';
import { basicSite, editorOf, whyRefused, windowsTime } from './support.js';

const RECHECK = 3.5 * MINUTE;
const NAMES = '(|(sAMAccountName=$)(userPrincipalName=$))';

describeUnlessMissing(
  [...missingPackages(['samba-tool', 'openssl']), ...LACKS_ROOT],
  "Samba's domain controller",
  () => {
    let samba;
    const preset = (keys) => ({ ...samba.connection, activeDirectory: DOMAIN, ...keys });
    const withFilter = (filter = '(sAMAccountName=$)') => ({ ...samba.connection, baseDn: ROOT, filter });
    const BACKENDS = { preset, filter: withFilter };
    const failuresOf = async (name) => Number(await samba.read(dnOf(name), 'badPwdCount'));

    beforeAll(async () => {
      samba = await startSamba();
      await samba.replace(ROOT, { lockoutThreshold: '5' });
      await samba.addUser('ann', { userPrincipalName: 'ann.roe@example.test', displayName: 'Ann Roe' });
      await samba.addUser('bea', { department: 'Büro' });
      await samba.addGroup('dev', ['ann']);
      await samba.addGroup('staff', ['dev']);
      await samba.addGroup('sales', ['bea']);
      await samba.addGroup('newsletter', ['ann'], { groupType: '2' });
    }, 600_000);
    afterAll(() => samba?.close());

    describe('with activeDirectory', () => {
      it('serves Basic, the login form, tokens and check with no other key', async () => {
        const auth = { ticket: 't', override: 0, method: 'basic', backend: 'b', tokens: true, require: 'group=staff' };
        const site = await openSite({ backends: { b: preset() }, routes: [{ auth, respond: 200 }] });
        const statusOf = async (...credentials) => (await site.get().auth(...credentials)).status;
        expect(await statusOf('ann', PASSWORD)).toBe(200);
        expect([await statusOf('ann', ''), await statusOf('ann', 'wrong')]).toEqual([401, 401]);
        const cookie = await site.signIn('WORKS\\ann', PASSWORD);
        expect((await site.get('/_gate/whoami').set('Cookie', cookie)).body.user).toBe('ann');
        for (const name of ['ann', 'WORKS\\ann']) {
          const { stdout } = await site.commandInProcess('tokens', 'create', '--user', name, '--name', 'script');
          expect(await site.statuses({ cookie, token: stdout.trim() })).toEqual(ADMITTED);
        }
        expect(await site.command('check', '--strict')).toMatchObject({ code: 0 });
      });

      it('works as its recipe says', async () => {
        const { url, caFile, timeout } = samba.connection;
        const replace = {
          // The longer timeout is for a busy machine.
          '[ldaps://dc1.corp.example.test, ldaps://dc2.corp.example.test]': `${url}\n    timeout: ${timeout}`,
          'ldaps://dc1.corp.example.test': url,
          ...Object.fromEntries(['SERVICE', 'ANNS', 'BEAS'].map((whose) => [`${whose}-PASSWORD`, PASSWORD])),
        };
        const files = { 'corp-ca.pem': readFileSync(caFile) };
        const { at } = await followRecipe('active-directory', { servers: [3000, 8080], replace, files });
        expect((await (await withPassword(at(8080), 'WORKS\\ann', PASSWORD)).get('/')).text).toBe('Hello, ann\n');
        expect((await (await withPassword(at(8080), 'bea', PASSWORD)).get('/')).status).toBe(403);
      });

      it("takes each of an account's names, and no name of another domain", async () => {
        const site = await basicSite(preset());
        const own = ['ANN', 'WORKS\\ann', 'works\\Ann', `${DOMAIN}\\ann`, `ann@${DOMAIN}`, 'Ann@CORP.example.test'];
        for (const name of [...own, 'ann.roe@example.test']) {
          expect((await site.headersOf(name, PASSWORD))['remote-user'], name).toBe('ann');
        }
        const foreign = ['OTHER\\ann', 'CORP\\ann', 'ann@other.example.test', `ann@x${DOMAIN}`, 'ann@example.test'];
        const odd = [
          '\\ann',
          'WORKS\\',
          'WORKS\\an*',
          'WORKS\\WORKS\\ann',
          'WORKS\\ann.roe@example.test',
          `*@${DOMAIN}`,
        ];
        for (const name of [...foreign, ...odd, 'DC$']) {
          expect(await whyRefused(site, name, PASSWORD), name).toContain('no entry for this name');
        }
      });

      it('finds nested and primary security groups, below groups.baseDn if it is given', async () => {
        const site = await basicSite(preset(), { require: 'group=Domain Users' });
        expect((await site.headersOf('ann', PASSWORD))['remote-groups']).toBe('Domain Users,Users,dev,staff');
        const narrow = await basicSite(preset({ groups: { baseDn: `CN=Users,${ROOT}` } }), {
          require: `group=${dnOf('staff')}`,
        });
        expect((await narrow.headersOf('ann', PASSWORD))['remote-groups']).toBe('Domain Users,dev,staff');
        expect(await narrow.statusOf('bea', PASSWORD)).toBe(401);
      });

      it('satisfies doctor, which names a wrong domain and a refused service account', async () => {
        const tried = (keys) => diagnose('directory', { backends: { corp: preset(keys) } });
        expect(await tried()).toMatch(/^ok: .*\nok: .*WORKS\\NAME\nok: .*groups\nok: .*password changes$/);
        expect(await tried({ activeDirectory: 'example.test' })).toMatch(
          /^failure: it shows no domain.*activeDirectory/,
        );
        expect(await tried({ bindPassword: 'mistyped' })).toMatch(/^failure: .*data 52e.*check bindDn/);
        await samba.addUser('new-gate', { pwdLastSet: '0' });
        expect(await tried({ bindDn: dnOf('new-gate') })).toMatch(/^failure: .*data 773.*must change the password/);
      });
    });

    it.each(['preset', 'filter'])('reads an escape in a filter as one byte, with a %s', async (kind) => {
      const filter = '(&(sAMAccountName=$)(!(department=B\\c3\\bcro)))';
      const site = await basicSite({ ...BACKENDS[kind](), filter });
      expect(await whyRefused(site, 'bea', PASSWORD)).toContain(`the filter leaves out ${dnOf('bea')}`);
      for (const name of ['WORKS\\bea', `bea@${DOMAIN}`]) expect(await site.statusOf(name, PASSWORD)).toBe(401);
      expect(await site.statusOf(kind === 'preset' ? 'WORKS\\ann' : 'ann', PASSWORD)).toBe(200);
    });

    it.each(['preset', 'filter'])('ends the access of disabled and expired accounts, with a %s', async (kind) => {
      const site = await openSite({ backends: { b: BACKENDS[kind]() } });
      const changes = [
        [{ userAccountControl: '514' }, REFUSED],
        [{ accountExpires: windowsTime(Date.now() - DAY) }, REFUSED],
        [{ accountExpires: '0' }, ADMITTED],
        [{ accountExpires: '9223372036854775807' }, ADMITTED],
        [{ accountExpires: windowsTime(Date.now() + 30 * MINUTE) }, ADMITTED],
      ];
      const people = [];
      for (const [index, [change]] of changes.entries()) {
        await samba.addUser(kind + index);
        people.push(await site.enrol(kind + index, PASSWORD));
        expect(await site.statuses(people[index])).toEqual(ADMITTED);
        await samba.replace(dnOf(kind + index), change);
      }
      site.clock.advance(RECHECK);
      for (const [index, [, statuses]] of changes.entries())
        expect(await site.statuses(people[index])).toEqual(statuses);
      site.clock.advance(30 * MINUTE);
      expect(await site.statuses(people.at(-1))).toEqual(REFUSED);
    });

    describe('that locks an account after five wrong passwords', () => {
      it('sees a stale one once, from all workers and under all names, until the password changes', async () => {
        await samba.addUser('sam', { userPrincipalName: 'sam.poe@example.test' });
        const routes = [{ auth: { method: 'basic', backend: 'corp' }, respond: 200 }];
        const config = { listen: '127.0.0.1:0', workers: 2, backends: { corp: preset() }, routes };
        const { url } = await serve(join(tempFolder({ 'gate.json': JSON.stringify(config) }), 'gate.json'));
        const statusOf = async (name, password) =>
          (await send(url, '/', { headers: { authorization: basic(name, password), connection: 'close' } })).status;
        const names = ['sam', 'SAM', 'WORKS\\sam', `sam@${DOMAIN}`, 'sam.poe@example.test'];
        const round = (password) => Promise.all([...names, ...names].map((name) => statusOf(name, password)));
        for (const password of ['Other-pw-2', 'Other-pw-3', 'Other-pw-2']) {
          expect(await round(password)).toEqual(Array(10).fill(401));
        }
        expect(await failuresOf('sam')).toBe(2);
        expect(await round(PASSWORD)).toEqual(Array(10).fill(200));
        const before = await failuresOf('sam');
        expect([await statusOf('sam', 'Other-pw-2'), await failuresOf('sam')]).toEqual([401, before]);
        await samba.replace(dnOf('sam'), { unicodePwd: unicodePwd('Other-pw-2') });
        expect(await statusOf('sam', 'Other-pw-2')).toBe(200);
      });

      it('shows when it has counted one, in case its answer is lost', async () => {
        await samba.addUser('lou');
        const lastFailure = async () =>
          lastFailureOf({ badPasswordTime: await samba.read(dnOf('lou'), 'badPasswordTime') });
        expect(await lastFailure()).toBe(0);
        expect(await (await basicSite(preset())).statusOf('lou', 'Other-pw-2')).toBe(401);
        expect(await lastFailure()).toBeGreaterThan(Date.now() - DAY);
      });

      it("sees the service account's stale one once", async () => {
        await samba.addUser('old-gate');
        const site = await basicSite(preset({ bindDn: dnOf('old-gate'), bindPassword: 'Stale-pw-1' }));
        for (const response of await Promise.all([...'abcdef'].map((name) => site.ask(name)))) {
          expect(response.status).toBe(503);
          expect(site.logged(response).detail).toMatch(/service account was refused.*data 52e/);
        }
        expect(await failuresOf('old-gate')).toBe(1);
      });
    });

    describe('in the log', () => {
      beforeAll(async () => {
        await samba.addUser('aged');
        await samba.inDatabase(
          `db.modify_ldif("dn: ${dnOf('aged')}\\nchangetype: modify\\nreplace: pwdLastSet\\n` +
            `pwdLastSet: ${windowsTime(Date.now() - 400 * DAY)}\\n", ["local_oid:1.3.6.1.4.1.7165.4.3.12:0"])`,
        );
        await samba.addUser('off', { userAccountControl: '514' });
        await samba.addUser('gone', { accountExpires: windowsTime(Date.now() - DAY) });
        await samba.addUser('fresh', { pwdLastSet: '0' });
      });

      it.each(['preset', 'filter'])('has its reason for each refusal, with a %s', async (kind) => {
        const site = await basicSite(BACKENDS[kind]());
        const locked = `locked-${kind}`;
        await samba.addUser(locked);
        for (const n of [1, 2, 3, 4, 5]) {
          expect(await whyRefused(site, locked, `Wrong-pw-${n}`)).toMatch(/password is wrong; .*data 52e/);
        }
        for (const [name, line] of [
          ['aged', /password has expired; set a new one.*data 532/],
          ['off', /account is disabled; enable it/],
          ['gone', /account has expired; .*accountExpires/],
          ['fresh', /must change the password; .*data 773/],
          [locked, /account is locked; unlock it.*data 775/],
        ]) {
          expect(await whyRefused(site, name, PASSWORD)).toMatch(line);
        }
        expect(JSON.stringify(site.log.lines)).not.toContain('-pw-');
        await samba.replace(dnOf(locked), { lockoutTime: '0' });
        expect(await site.statusOf(locked, PASSWORD)).toBe(200);
      });

      it('has the codes of disabled and expired accounts where the gateway cannot read them first', async () => {
        const { url, caFile } = samba.connection;
        const site = await basicSite({ type: 'ldap', url, caFile, userDn: dnOf('$') });
        expect(await whyRefused(site, 'off', PASSWORD)).toMatch(/disabled.*data 533/);
        expect(await whyRefused(site, 'gone', PASSWORD)).toMatch(/account has expired.*data 701/);
      });

      it('is called disabled also where the filter leaves such accounts out', async () => {
        const site = await basicSite(withFilter(`(&${NAMES}(!(userAccountControl:1.2.840.113556.1.4.803:=2)))`));
        expect(await whyRefused(site, 'off', PASSWORD)).toContain('the account is disabled');
      });
    });

    describe('with writable', () => {
      const NEW = 'Walnut ferry under glass 7';
      const siteOf = (backend) => openSite({ backends: { b: { ...backend, writable: true } }, routes: ROUTES });
      const withUserDn = () => ({
        type: 'ldap',
        url: samba.connection.url,
        caFile: samba.connection.caFile,
        userDn: dnOf('$'),
      });

      beforeAll(() => samba.replace(ROOT, { minPwdAge: '0' }));

      it.each([
        ['own1', preset],
        ['own2', withFilter],
        ['own3', withUserDn],
      ])('changes the password of %s, and keeps only that session', async (user, backend) => {
        await samba.addUser(user);
        const site = await siteOf(backend());
        const [here, there] = [await withPassword(site, user, PASSWORD), await withPassword(site, user, PASSWORD)];
        expect((await changePassword(here, PASSWORD, NEW)).status).toBe(200);
        expect([await here.factors(), await there.factors()]).toEqual([1, undefined]);
        expect([await basicStatus(site, user, PASSWORD), await basicStatus(site, user, NEW)]).toEqual([401, 200]);
        site.clock.advance(RECHECK);
        expect(await here.factors()).toBe(1);
        // By default a domain takes the old password for another hour, so it is not asked.
        expect(await failuresOf(user)).toBe(0);
      });

      it("shows the domain's refusals as hints", async () => {
        await samba.addUser('picky');
        const site = await siteOf(preset());
        const picky = await withPassword(site, 'picky', PASSWORD);
        expect(alertOn(await changePassword(picky, PASSWORD, 'walnutferryunderglass'))).toContain('more complex');
        await changePassword(picky, PASSWORD, NEW);
        await changePassword(picky, NEW, `${NEW}8`);
        expect(alertOn(await changePassword(picky, `${NEW}8`, NEW))).toContain('used this password before');
        await samba.replace(ROOT, { minPwdAge: String(-DAY * 10_000) });
        expect(alertOn(await changePassword(picky, `${NEW}8`, `${NEW}9`))).toContain('too recently');
        await samba.replace(ROOT, { minPwdAge: '0' });
        expect(await picky.factors()).toBe(1);
        expect(JSON.stringify(site.log.lines)).not.toMatch(/alnut|-pw-/);
      });

      it.each([
        ['novice', () => samba.replace(dnOf('novice'), { pwdLastSet: '0' })],
        [
          'overdue',
          () =>
            samba.inDatabase(
              `db.modify_ldif("dn: ${dnOf('overdue')}\\nchangetype: modify\\nreplace: pwdLastSet\\n` +
                `pwdLastSet: ${windowsTime(Date.now() - 400 * DAY)}\\n", ["local_oid:1.3.6.1.4.1.7165.4.3.12:0"])`,
            ),
        ],
      ])('leads %s from an expired password to a new one, and only then to a session', async (user, expire) => {
        await samba.addUser(user);
        await expire();
        const site = await siteOf(preset());
        const visitor = new Visitor(site);
        expect((await visitor.password(user, 'Wrong-pw-1')).status).toBe(401);
        expect((await visitor.password(`WORKS\\${user}`, PASSWORD)).headers.location).toContain(PASSWORD_PAGE);
        expect([await visitor.factors(), await basicStatus(site, user, PASSWORD)]).toEqual([undefined, 401]);
        expect((await changePassword(visitor, 'Wrong-pw-2', NEW)).status).toBe(401);
        expect((await changePassword(visitor, PASSWORD, NEW)).status).toBe(303);
        expect([await visitor.factors(), await basicStatus(site, user, NEW)]).toEqual([1, 200]);
      });

      it('sets a password through a service account that may, and says so of one that may not', async () => {
        await samba.addUser('lost');
        await samba.addUser('helpdesk');
        await samba.replace(`CN=Account Operators,CN=Builtin,${ROOT}`, { member: dnOf('helpdesk') });
        await expect((await editorOf(preset())).setPassword('lost', '', NEW)).rejects.toMatchObject({
          code: 'cannot-write',
          message: expect.stringContaining('give bindDn the right to reset'),
        });
        await (await editorOf(preset({ bindDn: `helpdesk@${DOMAIN}` }))).setPassword('lost', '', NEW);
        expect(await (await basicSite(preset())).statusOf('lost', NEW)).toBe(200);
      });

      it("mails a reset link to an entry's address, which outlasts a refused password and ends with any new one", async () => {
        await samba.addUser('vague', { mail: 'vague@example.test' });
        await samba.addUser('resetter');
        await samba.replace(`CN=Account Operators,CN=Builtin,${ROOT}`, { member: dnOf('resetter') });
        const smtp = await startSmtp();
        const backends = { b: preset({ bindDn: `resetter@${DOMAIN}`, writable: true }) };
        const site = await linkSite({ backends, mail: smtp.mail });
        const [here, there] = [new Visitor(site), await withPassword(site, 'vague', PASSWORD)];
        await site.forgot('WORKS\\Vague');
        const { to, link } = await smtp.next();
        expect(to).toEqual(['vague@example.test']);
        expect(alertOn(await site.use(link, 'walnutferryunderglass'))).toContain('more complex');
        expect((await site.use(link, NEW, here)).status).toBe(303);
        expect([await here.factors(), await there.factors(), await site.open(link)]).toEqual([1, undefined, 410]);

        await samba.replace(dnOf('vague'), { pwdLastSet: '0' });
        expect((await site.use(await site.must('reset', 'vague'), `${NEW}8`)).status).toBe(303);
        const unused = await site.must('reset', `vague@${DOMAIN}`);
        expect(await site.open(unused)).toBe(200);
        await samba.replace(dnOf('vague'), { unicodePwd: unicodePwd('Other-pw-2') });
        expect(await site.open(unused)).toBe(410);
      });
    });

    // Last, because it slows the server down.
    it('admits a member of 1,100 groups by the last of them', async () => {
      await samba.addUser('max');
      await samba.inDatabase(
        `for n in range(1100): db.add({"dn": "${dnOf('g%d')}" % n, "objectClass": "group", ` +
          `"sAMAccountName": "g%d" % n, "member": "${dnOf('max')}"})`,
      );
      // Samba takes as long as the machine's load makes it. refusals.test.js counts the searches.
      const site = await basicSite(preset(), { require: 'group=g1099' });
      expect([await site.statusOf('max', PASSWORD), await site.statusOf('ann', PASSWORD)]).toEqual([200, 401]);
    }, 600_000);
  },
);
