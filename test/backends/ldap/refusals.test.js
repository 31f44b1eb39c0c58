import { once } from 'node:events';
import net from 'node:net';
import { InvalidCredentialsError } from 'ldapts';
import { describe, expect, it, onTestFinished } from 'vitest';
import { describeRefusal, tryBind } from '../../../src/backends/ldap/bind.ts';
import { findDomainGroups } from '../../../src/backends/ldap/groups.ts';
import { memoryLedgers } from '../../../src/state/memory/ledgers.ts';
import { ADMITTED, DAY, MINUTE, openSite, REFUSED } from '../../accounts/sites.js';
import { testRedis } from '../../state/stores.js';
import { startGateway } from '../../support/gateway.js';
import { basic } from '../../support/http.js';
import { describeWith } from '../../support/programs.js';
import { BASE, PEOPLE, READER } from '../../support/slapd.js';
import { ANN, basicSite, directory, person, whyRefused, windowsTime, withPolicy } from './support.js';

const DIRECT = { filter: undefined, baseDn: undefined, userDn: `uid=$,${PEOPLE}` };
const TWO_NAMES = { filter: '(|(uid=$)(mail=$))' };
const WINDOWS_SCHEMA = `
attributetype (1.2.840.113556.1.4.8 NAME 'userAccountControl' SYNTAX 1.3.6.1.4.1.1466.115.121.1.27)
attributetype (1.2.840.113556.1.4.159 NAME 'accountExpires' SYNTAX 1.3.6.1.4.1.1466.115.121.1.27)`;

const LOCKOUT = 'pwdLockout: TRUE\npwdMaxFailure: 3';

/** How often slapd has been sent a password of Ann's. The log is complete once it shows a later bind. */
async function bindsOfAnn(slapd) {
  const marks = () => slapd.log().split('MOD attr=description').length;
  const before = marks();
  await slapd.replace(PEOPLE, 'description', ['mark']);
  await expect.poll(marks).toBeGreaterThan(before);
  return slapd.log().match(/BIND dn="uid=ann,[^"]*" method/gi)?.length ?? 0;
}

describeWith(['slapd'], 'an entry with userAccountControl or accountExpires', () => {
  it.each([
    ['userAccountControl', '514', /disabled; enable it/],
    ['userAccountControl', '66050', /disabled; enable it/],
    ['accountExpires', windowsTime(Date.now() - DAY), /expired; /],
  ])('loses all access when %s becomes %s, and has its token back later', async (name, value, line) => {
    const slapd = await directory({ settings: WINDOWS_SCHEMA });
    const dn = `uid=di,${PEOPLE}`;
    const open = { userAccountControl: '512', accountExpires: '9223372036854775807' };
    await slapd.add(dn, person('di', { objectClass: ['inetOrgPerson', 'extensibleObject'], ...open }));
    const site = await openSite({ backends: { b: slapd.backend() } });
    const di = await site.enrol('di', 'pw');
    expect(await site.statuses(di)).toEqual(ADMITTED);
    await slapd.replace(dn, name, [value]);
    site.clock.advance(3.5 * MINUTE);
    expect(await site.statuses(di)).toEqual(REFUSED);
    for (const keys of [{}, DIRECT, { ...DIRECT, ...READER }]) {
      expect(await whyRefused(await basicSite(slapd.backend(keys)), 'di', 'pw')).toMatch(line);
    }
    await slapd.replace(dn, name, [open[name]]);
    site.clock.advance(3.5 * MINUTE);
    // A sweep may have asked just before the change, and requests share an answer that is still on its way.
    await expect.poll(() => site.statuses(di)).toEqual([401, 200]);
  });

  it('loses its access with userDn alone where anyone may read it, and an outage changes nothing', async () => {
    const slapd = await directory({ settings: WINDOWS_SCHEMA });
    const site = await openSite({ backends: { b: slapd.backend(DIRECT) } });
    const people = [];
    for (const name of ['di', 'ed', 'flo']) {
      await slapd.add(`uid=${name},${PEOPLE}`, person(name, { objectClass: ['inetOrgPerson', 'extensibleObject'] }));
      people.push(await site.enrol(name, 'pw'));
    }
    const afterRecheck = () => {
      site.clock.advance(3.5 * MINUTE);
      return Promise.all(people.map((one) => site.statuses(one)));
    };
    expect(await afterRecheck()).toEqual([ADMITTED, ADMITTED, ADMITTED]);
    await slapd.replace(`uid=di,${PEOPLE}`, 'userAccountControl', ['514']);
    await slapd.replace(`uid=ed,${PEOPLE}`, 'accountExpires', [windowsTime(Date.now() - DAY)]);
    expect(await afterRecheck()).toEqual([REFUSED, REFUSED, ADMITTED]);
    await slapd.stop();
    expect(await afterRecheck()).toEqual([REFUSED, REFUSED, ADMITTED]);
  });
});

describeWith(['slapd'], 'a wrong password', () => {
  it.each([
    ['a search', {}, {}],
    ['a lockout policy', {}, withPolicy(LOCKOUT)],
    ['no password policy', {}, { policy: false }],
    ['userDn and a service account', { ...DIRECT, ...READER }, {}],
    ['userDn alone', DIRECT, {}],
  ])('is sent once, and again when the password has changed, with %s', async (_, keys, options) => {
    const slapd = await directory(options);
    const site = await basicSite(slapd.backend(keys));
    for (const name of ['ann', 'ANN', 'Ann ']) {
      const statuses = [];
      for (const password of ['next', 'other', 'ann sample']) statuses.push(await site.statusOf(name, password));
      expect(statuses).toEqual([401, 401, 200]);
    }
    expect(await whyRefused(site, 'ann', 'next')).toMatch(/password is wrong.*result 49.*not asked again/);
    // The right one was sent under each of the three spellings.
    expect(await bindsOfAnn(slapd)).toBe(2 + 3);
    await slapd.replace(ANN, 'userPassword', ['next']);
    expect([await site.statusOf('ann', 'next'), await site.statusOf('ann', 'third')]).toEqual([200, 401]);
    await slapd.replace(ANN, 'userPassword', ['third']);
    expect(await site.statusOf('ann', 'third')).toBe(200);
  });

  it('is sent again after the window but not after a reload, and always without the throttle', async () => {
    const slapd = await directory({ access: 'by users read' });
    const site = await openSite({ backends: { b: slapd.backend(DIRECT) }, throttle: { window: '10m' } });
    const bindsAfter = async (step) => {
      await step();
      for (const name of ['ann', 'ANN']) expect(await site.signIn(name, 'stale')).toBeUndefined();
      return bindsOfAnn(slapd);
    };
    expect(await bindsAfter(() => {})).toBe(1);
    expect(await bindsAfter(() => site.reload())).toBe(1);
    expect(await bindsAfter(() => site.clock.advance(9 * MINUTE))).toBe(1);
    expect(await bindsAfter(() => site.clock.advance(MINUTE))).toBe(2);
    expect(await bindsAfter(() => site.reload({ throttle: 'off' }))).toBe(4);
  });

  it('is not held against another account, nor a right one against an account that was locked', async () => {
    const slapd = await directory(withPolicy(LOCKOUT));
    const site = await basicSite(slapd.backend(READER));
    for (const password of ['secret', 'two', 'three']) expect(await site.statusOf('ann', password)).toBe(401);
    expect(await site.statusOf('agent007', 'secret')).toBe(200);
    expect(await whyRefused(site)).toMatch(/account is locked; unlock it.*pwdAccountLockedTime/);
    await slapd.replace(ANN, 'pwdAccountLockedTime', []);
    expect(await site.statusOf()).toBe(200);
  });

  async function expectOneBind(keys, options) {
    const slapd = await directory();
    const routes = { auth: { method: 'basic', backend: 'corp' }, respond: 200 };
    const config = { backends: { corp: slapd.backend({ ...TWO_NAMES, ...READER }) }, routes, ...keys };
    const gateways = [await startGateway(config, options), await startGateway(config, options)];
    const round = (password) =>
      Promise.all(
        ['ann', 'ANN', 'ann@example.test'].flatMap((name) =>
          gateways.map((gateway) => gateway.status('/', { headers: { authorization: basic(name, password) } })),
        ),
      );
    expect(await round('stale')).toEqual(Array(6).fill(401));
    expect(await bindsOfAnn(slapd)).toBe(1);
    expect(await round('ann sample')).toEqual(Array(6).fill(200));
  }

  it('is sent once by parallel requests to two workers', () => expectOneBind({}, { ledgers: memoryLedgers(Date.now) }));

  describeWith(['redis-server'], 'on Redis', () => {
    it('is sent once by parallel requests to two nodes', async () => expectOneBind({ state: (await testRedis()).url }));
  });
});

describeWith(['slapd'], 'a password whose answer is lost', () => {
  /** Two ways to one directory, which drop the connection in place of the next `losses` answers to Ann's binds. */
  async function lossySite(options, config) {
    const slapd = await directory(options);
    const wire = { losses: 0 };
    function relay(client) {
      const server = net.connect(slapd.port, '127.0.0.1').on('error', () => {});
      let isLost = false;
      client.on('error', () => {}).on('close', () => server.destroy());
      client.on('data', (bytes) => {
        isLost = /uid=ann,.*(?:stale|sample)/s.test(bytes.toString('latin1')) && wire.losses-- > 0;
        server.write(bytes);
      });
      server.on('data', (bytes) => (isLost ? client.destroy() : client.write(bytes)));
    }
    const relays = [net.createServer(relay), net.createServer(relay)];
    for (const one of relays) {
      await once(one.listen(0, '127.0.0.1'), 'listening');
      onTestFinished(() => void one.close());
    }
    const url = relays.map((one) => `ldap://127.0.0.1:${one.address().port}`);
    const site = await basicSite(slapd.backend({ ...READER, url, cache: 'off', timeout: '30s' }), {}, config);
    return { slapd, wire, site };
  }

  async function expectHeldBack(binds, options, config) {
    const { slapd, wire, site } = await lossySite(options, config);
    wire.losses = binds;
    for (let round = 0; round < 3; round++) expect(await site.statusOf('ann', 'stale')).toBe(503);
    expect(site.logged(await site.ask('ann', 'stale')).detail).toContain('was lost');
    expect(await bindsOfAnn(slapd)).toBe(binds);
    expect(await site.statusOf()).toBe(200);
  }

  it('is not sent again where the entry shows the failure', () => expectHeldBack(1, withPolicy(LOCKOUT)));
  it('gets one more try where it does not', () => expectHeldBack(2, { policy: false }));

  describeWith(['redis-server'], 'on Redis', () => {
    it('is not sent again', async () => expectHeldBack(1, withPolicy(LOCKOUT), { state: (await testRedis()).url }));
  });

  it('signs in at the next server if it is right, and is then never held back', async () => {
    const { wire, site } = await lossySite(withPolicy(LOCKOUT));
    expect(await site.statusOf('ann', 'earlier')).toBe(401);
    wire.losses = 1;
    expect(await site.statusOf()).toBe(200);
    wire.losses = 4;
    for (const status of [503, 503, 200]) {
      site.clock.advance(MINUTE);
      expect(await site.statusOf()).toBe(status);
    }
    expect([await site.statusOf('ann', 'later'), await site.statusOf('ANN')]).toEqual([401, 200]);
  });
});

describeWith(['slapd'], 'the log of a failed sign-in', () => {
  it('tells the causes apart, and repeats nothing that was typed', async () => {
    const old = `dn: uid=old,${PEOPLE}\nobjectClass: inetOrgPerson\nuid: old\ncn: old\nsn: old\nuserPassword: typed-1`;
    const { policy, ldif } = withPolicy(`${LOCKOUT}\npwdMaxAge: 3600`, 'ppolicy_use_lockout');
    const slapd = await directory({ policy, ldif: `${ldif}\n${old}\npwdChangedTime: 20200101000000Z\n` });
    for (const cn of ['one', 'two']) await slapd.add(`cn=${cn},${PEOPLE}`, person('twin', { cn }));
    await slapd.add(`uid=left,${PEOPLE}`, person('left', { description: 'left' }));
    await slapd.replace(`uid=agent007,${PEOPLE}`, 'pwdAccountLockedTime', ['000001010000Z']);
    const site = await basicSite(slapd.backend({ filter: '(&(uid=$)(!(description=left)))' }));
    for (const [name, password, line] of [
      ['ann', 'typed-2', /^the password is wrong; .*result 49 \(invalidCredentials\)$/],
      ['old', 'typed-1', /^the password has expired; set a new one.*passwordExpired/],
      ['agent007', 'secret', /^the account is locked; .*accountLocked/],
      ['typed-3', 'typed-4', /no entry for this name; check/],
      ['left', 'pw', /^the filter leaves out uid=left,/],
      ['twin', 'pw', /^several entries have this name; /],
      ['ann', '', /^the password is empty/],
    ]) {
      expect(await whyRefused(site, name, password)).toMatch(line);
    }
    expect(JSON.stringify(site.log.lines)).not.toContain('typed-');
  });
});

describe('answers that neither slapd nor Samba gives', () => {
  const refusalFor = (words) =>
    tryBind({ bind: () => Promise.reject(new InvalidCredentialsError(words)) }, ANN, 'typed');
  const ofWindows = (code) =>
    `80090308: LdapErr: DSID-0C09044E, comment: AcceptSecurityContext error, data ${code}, v4563\0`;

  it.each([
    [ofWindows('52e'), true, /password is wrong.*data 52e.*v4563"$/],
    [ofWindows('530'), false, /at this time; widen its logonHours/],
    [ofWindows('999'), false, /does not let the account sign in.*data 999/],
    ['"typed" is not the password', true, /result 49 \(invalidCredentials\)$/],
    ['x'.repeat(5000), true, /"x{200}"$/],
  ])('are explained in a line without the password: %#', async (words, isWrongPassword, line) => {
    const refusal = await refusalFor(words);
    expect(refusal).toMatchObject({ isWrongPassword });
    expect(describeRefusal(refusal)).toMatch(line);
  });

  it('take a search for each 100 groups, and one for their SIDs', async () => {
    const tokenGroups = Array.from({ length: 1100 }, (_, index) => Buffer.from(`sid ${index}`));
    const sizes = [];
    async function search(dn, { filter }) {
      sizes.push(filter?.filters.length);
      return { searchEntries: filter?.filters.map(({ value }) => ({ dn: `cn=${value}` })) ?? [{ dn, tokenGroups }] };
    }
    expect(await findDomainGroups({ search }, { baseDn: BASE }, { dn: ANN })).toHaveLength(1100);
    expect(sizes).toEqual([undefined, ...Array(11).fill(100)]);
  });

  it('are an outage, not a user without groups, where tokenGroups is hidden', async () => {
    const client = { search: async (dn) => ({ searchEntries: [{ dn, tokenGroups: [] }] }) };
    await expect(findDomainGroups(client, { baseDn: BASE }, { dn: ANN })).rejects.toThrow('Windows Authorization');
  });
});
