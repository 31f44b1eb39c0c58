import { once } from 'node:events';
import net from 'node:net';
import { BerReader, BerWriter, PagedResultsControl, ProtocolOperation } from 'ldapts';
import { expect, it, onTestFinished } from 'vitest';
import { describeWith } from '../../support/programs.js';
import { BASE, GROUPS, PEOPLE } from '../../support/slapd.js';
import { cookieOf, postLogin, ticketSite, withCookie } from '../../support/tickets.js';
import { ANN, basicSite, directory, person, WITH_GROUPS } from './support.js';

function emptyPage(messageId, cookie) {
  const writer = new BerWriter();
  writer.startSequence();
  writer.writeInt(messageId);
  writer.startSequence(ProtocolOperation.LDAP_RES_SEARCH);
  writer.writeEnumeration(0);
  writer.writeStringArray(['', '']);
  writer.endSequence();
  writer.startSequence(ProtocolOperation.LDAP_CONTROLS);
  new PagedResultsControl({ value: { size: 0, cookie } }).write(writer);
  writer.endSequence();
  writer.endSequence();
  return writer.buffer;
}

/** Stands before slapd, and itself answers the first `count` paged searches of a connection with no entry. */
async function withEmptyPages(slapd, count) {
  // To slapd, this cookie means the start of the results.
  const cookie = Buffer.alloc(8);
  const server = net.createServer((socket) => {
    const onward = net.connect(slapd.port, '127.0.0.1').on('error', () => {});
    let sent = 0;
    onward.pipe(socket);
    socket.on('error', () => {}).on('close', () => onward.destroy());
    socket.on('data', (request) => {
      const isPaged = request.includes(PagedResultsControl.type);
      if (isPaged && sent > 0 && !request.includes(cookie)) return socket.destroy();
      if (!isPaged || sent++ >= count) return onward.write(request);
      const reader = new BerReader(request);
      reader.readSequence();
      return socket.write(emptyPage(reader.readInt(), cookie));
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `ldap://127.0.0.1:${server.address().port}`;
}

const MANY = Array.from(
  { length: 600 },
  (_, n) => `dn: cn=g${n},${GROUPS}\nobjectClass: groupOfNames\ncn: g${n}\nmember: ${ANN}\n`,
).join('\n');

describeWith(['slapd'], 'the search for groups', () => {
  it('goes on after pages without entries, until the timeout', async () => {
    const slapd = await directory();
    const site = async (pages, timeout) =>
      basicSite(slapd.backend({ ...WITH_GROUPS, timeout, url: await withEmptyPages(slapd, pages) }), {
        require: 'group=staff',
      });
    expect(await (await site(2, '30s')).statusOf()).toBe(200);
    const endless = await site(Infinity, '500ms');
    expect(endless.logged(await endless.ask())).toMatchObject({
      status: 503,
      detail: expect.stringContaining('no answer within'),
    });
  });

  it("names the server's size limit, and does not take the server for down", async () => {
    const site = await basicSite((await directory({ ldif: MANY })).backend(WITH_GROUPS));
    expect(site.logged(await site.ask())).toMatchObject({
      status: 503,
      detail: expect.stringMatching(/size limit.*sizelimit size\.prtotal=unlimited/),
    });
    expect(await site.statusOf('agent007', 'secret')).toBe(200);
    expect(site.log.lines.map(({ msg }) => msg).join()).not.toContain('the directory server');
  });

  it('finds 600 groups with the cure that the log names', async () => {
    const slapd = await directory({ ldif: MANY, settings: 'sizelimit size.prtotal=unlimited' });
    expect(await (await basicSite(slapd.backend(WITH_GROUPS), { require: 'group=g599' })).statusOf()).toBe(200);
  });

  it('counts the primary group only on request, and takes no user for a group', async () => {
    const slapd = await directory();
    const unix = { objectClass: ['inetOrgPerson', 'posixAccount'], uidNumber: '1', homeDirectory: '/' };
    for (const uid of ['cy', 'dee']) await slapd.add(`uid=${uid},${PEOPLE}`, person(uid, { ...unix, gidNumber: '50' }));
    await slapd.add(`cn=users,${GROUPS}`, { objectClass: 'posixGroup', gidNumber: '50' });
    await slapd.add(`cn=audio,${GROUPS}`, { objectClass: 'posixGroup', gidNumber: '51', memberUid: 'cy' });
    await slapd.add(`cn=all,${GROUPS}`, { objectClass: 'groupOfNames', member: `cn=users,${GROUPS}` });
    const groupsOf = async (keys, user = 'cy', password = 'pw') => {
      const site = await basicSite(slapd.backend({ groups: { baseDn: BASE, member: 'memberUid', ...keys } }));
      return (await site.headersOf(user, password))['remote-groups'];
    };
    expect(await groupsOf({})).toBe('audio');
    expect(await groupsOf({ primary: true })).toBe('audio,users');
    expect(await groupsOf({ primary: true, member: 'member', nested: true })).toBe('all,users');
    expect(await groupsOf({ primary: true, member: 'member' }, 'ann', 'ann sample')).toBe('ops,staff');
  });

  it('is named in the log when it found nothing for a user whom a group would admit', async () => {
    const slapd = await directory();
    const corp = slapd.backend({ groups: { baseDn: GROUPS, member: 'uniqueMember' } });
    const hint = expect.stringMatching(/corp found no group.*groups\.member/);
    const refusalBy = async (backend, require) => {
      const site = await basicSite(backend, { require });
      const { reason, detail } = site.logged(await site.ask());
      return [reason, detail];
    };
    expect(await refusalBy(corp, 'group=ops')).toEqual(['not-permitted', hint]);
    expect(await refusalBy(corp, 'user=bob')).toEqual(['not-permitted', undefined]);
    expect(await refusalBy(slapd.backend(WITH_GROUPS), 'group=other')).toEqual(['not-permitted', undefined]);

    const site = await ticketSite({ login: 'corp' }, { auth: { require: 'group=ops' } }, { backends: { corp } });
    const ann = withCookie(cookieOf(await postLogin(site.url, { username: 'ann', password: 'ann sample' })));
    expect(site.logged(await site.send('/', ann))).toMatchObject({ reason: 'forbidden', detail: hint });
  });
});
