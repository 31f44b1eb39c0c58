import { Client } from 'ldapts';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { ExactFilter } from '../../../src/backends/ldap/filter-encoding.ts';
import { parseFilter } from '../../../src/backends/ldap/filter-syntax.ts';
import { describeWith, run } from '../../support/programs.js';
import { PEOPLE, startSlapd } from '../../support/slapd.js';
import { basicSite, person } from './support.js';

const BADGE = "attributetype ( 1.3.6.1.4.1.32473.1 NAME ( 'badge' 'badgeName' ) SUP name )";
const ORDERED = `attributetype ( 1.3.6.1.4.1.32473.2 NAME 'rank' SUP name ORDERING caseIgnoreOrderingMatch )`;

describeWith(['slapd', 'ldapsearch'], 'a filter', () => {
  let slapd;
  beforeAll(async () => {
    slapd = await startSlapd({ settings: `${BADGE}\n${ORDERED}` });
    const add = (uid, keys) =>
      slapd.add(`uid=${uid},${PEOPLE}`, person(uid, { objectClass: ['inetOrgPerson', 'extensibleObject'], ...keys }));
    await add('gone', { employeeType: 'gekündigt', rank: 'я', 'cn;lang-de': 'Weg' });
    await add('odd', { employeeType: 'a*(b)\\$😀', rank: 'ж', badge: 'b7' });
  });
  afterAll(() => slapd.close());

  it.each([
    ['(employeeType=gek\\c3\\bcndigt)', 1],
    ['(employeeType=gekündigt)', 1],
    ['(&(uid=*)(!(employeeType=gek\\C3\\BCndigt)))', 4],
    ['(employeeType=gek\\c3\\bc*)', 1],
    ['(employeeType=*k\\c3\\bcn*)', 1],
    ['(employeeType=g*e*\\c3\\bcndigt)', 1],
    ['(employeeType~=gek\\c3\\bcndigt)', 1],
    ['(rank>=\\d1\\8f)', 1],
    ['(rank<=\\d0\\b6)', 1],
    ['(employeeType:caseExactMatch:=gek\\c3\\bcndigt)', 1],
    ['(employeeType:=gek\\c3\\bcndigt)', 1],
    ['(:2.5.13.2:=gek\\c3\\bcndigt)', 1],
    ['(uid:dn:caseIgnoreMatch:=ren\\c3\\a9e)', 1],
    ['(ou:DN:=people)', 6],
    ['(!(employeeType=gek\\fcndigt))', 0],
    ['(employeeType=a\\2a\\28b\\29\\5c\\24\\f0\\9f\\98\\80)', 1],
    ['(employeeType=a\\*\\(b\\)\\\\*)', 1],
    ['(employeeType=\\2a)', 0],
    ['(cn;lang-de=Weg)', 1],
    ['(2.5.4.3=odd)', 1],
    ['(| (uid=ann)\n ( uid=odd) )', 2],
    ['(&(uid=ann)(&))', 1],
    ['(|)', 0],
    ['(uid=)', 0],
  ])('%j selects the same %i entries as in ldapsearch', async (filter, count) => {
    const client = new Client({ url: slapd.url });
    onTestFinished(() => client.unbind());
    const { searchEntries } = await client.search(PEOPLE, { filter: new ExactFilter(filter), attributes: ['1.1'] });
    const args = ['-xLLL', '-o', 'ldif-wrap=no', '-H', slapd.url, '-b', PEOPLE, filter, '1.1'];
    const { code, stdout } = await run('ldapsearch', args);
    const theirs = [...stdout.matchAll(/^dn:(:?) (.*)$/gm)].map(([, encoded, dn]) =>
      encoded ? Buffer.from(dn, 'base64').toString() : dn,
    );
    expect([code, theirs.length]).toEqual([0, count]);
    expect(searchEntries.map(({ dn }) => dn)).toEqual(theirs);
  });

  it.each([
    ['(&(uid=$)(!(employeeType=gek\\c3\\bcndigt)))', [401, 200]],
    ['(&(uid=$)(employeeType=gek\\c3\\bcndigt))', [200, 401]],
  ])('%s decides who signs in', async (filter, statuses) => {
    const site = await basicSite(slapd.backend({ filter }));
    expect([await site.statusOf('gone', 'pw'), await site.statusOf()]).toEqual(statuses);
  });

  it.each(['(userid=$)', '(0.9.2342.19200300.100.1.1=$)'])('%s may use another name of uid', async (filter) => {
    const keys = { filter, nameAttribute: 'surname', emailAttribute: 'rfc822Mailbox' };
    expect(await (await basicSite(slapd.backend(keys))).headersOf('ANN')).toMatchObject({
      'remote-user': 'ann',
      'remote-name': 'Sample',
      'remote-email': 'ann@example.test',
    });
  });

  it("with another name of the server's own attribute logs a cure that works", async () => {
    const site = await basicSite(slapd.backend({ filter: '(badgeName=$)' }));
    expect(await site.statusOf('b7', 'pw')).toBe(401);
    expect(site.log.lines.map(({ msg }) => msg).join('\n')).toMatch(/set userAttribute: badge$/m);
    const cured = await basicSite(slapd.backend({ filter: '(badgeName=$)', userAttribute: 'badge' }));
    expect(await cured.statusOf('b7', 'pw')).toBe(200);
  });
});

it.each([
  ['(uid=\\$)', 'two hex digits'],
  ['(uid=\\2$)', 'two hex digits'],
  ['(cn=a(b))', '\\28'],
  ['(!(a=b)(c=d))', 'expected ) at character 8'],
  ['(a=b)(c=d)', 'expected the end'],
  ['(&(a=b)', 'expected ('],
  ['(person)', 'not a comparison'],
  [`${'(!'.repeat(1000)}(a=b)${')'.repeat(1000)}`, 'nested'],
])('the broken filter %# is refused with its cause', (filter, cause) => {
  expect(() => parseFilter(filter)).toThrow(cause);
});
