import { expect, it, onTestFinished } from 'vitest';
import { describeWith } from '../../support/programs.js';
import { Visitor, withPassword } from '../../support/second-factor.js';
import { BASE, PEOPLE, READER, startSlapd } from '../../support/slapd.js';
import { startSmtp } from '../../support/smtp.js';
import { linkSite, OTHER_STRONG, STRONG } from './support.js';

const MANAGER = { bindDn: `cn=admin,${BASE}`, bindPassword: 'admin sample' };

describeWith(['slapd'], 'someone in a directory', () => {
  it("gets a link at their entry's address, which outlasts a failed write and ends with a new password", async () => {
    const [slapd, smtp] = [await startSlapd({ policy: false }), await startSmtp()];
    onTestFinished(() => slapd.close());
    const as = (account) => ({ backends: { b: slapd.backend({ ...account, id: 'people', writable: true }) } });
    const site = await linkSite({ ...as(READER), mail: smtp.mail });
    expect((await site.users('invite', 'cy')).stderr).toContain('Nobody can be added to people');
    await site.forgot('ANN');
    const first = await smtp.next();
    expect(first.to).toEqual(['ann@example.test']);
    for (const _ of [1, 2]) expect((await site.use(first.link)).text).toMatch(/role="alert".*name="confirm"/s);

    await site.reload(as(MANAGER));
    await site.forgot('ann');
    const { link } = await smtp.next();
    const [ann, elsewhere] = [new Visitor(site), await withPassword(site, 'ann', 'ann sample')];
    expect((await site.use(link, STRONG, ann)).status).toBe(303);
    expect([await ann.factors(), await elsewhere.factors(), await site.open(link)]).toEqual([1, undefined, 410]);
    expect((await smtp.next()).headers.subject).toMatch(/password .* was changed/);

    const second = await site.must('reset', 'ann');
    expect(await site.open(second)).toBe(200);
    await slapd.replace(`uid=ann,${PEOPLE}`, 'userPassword', [OTHER_STRONG]);
    expect(await site.open(second)).toBe(410);
  });
});
