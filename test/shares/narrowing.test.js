import { expect, it } from 'vitest';
import { Shares } from '../../src/accounts/shares/shares.ts';

const MAKER = { user: 'ann', groups: ['ops'], email: 'ann@a.test', domain: 'a.test' };

it.each([
  [{ email: 'ann@b.test' }, { email: undefined }],
  [{ domain: 'b.test' }, { domain: undefined }],
  [{ groups: ['dev'] }, { groups: [] }],
])('when a provider now says %j, a link loses the old claim and keeps the others', async (news, loss) => {
  let link = { id: 'link', ...MAKER };
  const store = {
    list: async () => [link],
    update: async (_ids, change) => (link = change(link)),
    remove: async () => {},
  };
  const shares = new Shares({ store, owners: { belongingTo: (_who, records) => records } });
  await shares.narrow({ claims: { ...MAKER, ...news } });
  expect(link).toEqual({ id: 'link', ...MAKER, ...loss });
});
