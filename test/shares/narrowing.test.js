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

it('of two links that are made at once, none stays beyond the limit', async () => {
  let links = Array.from({ length: 99 }, (_, id) => ({ id }));
  const store = {
    list: async () => links,
    add: async (link) => (links = [...links, link]),
    remove: async (ids) => (links = links.filter(({ id }) => !ids.includes(id))),
  };
  const owners = { belongingTo: (_who, records) => records, ownerFields: async () => MAKER };
  const shares = new Shares({ store, owners, clock: Date.now });
  await Promise.allSettled(['/a', '/b'].map((address) => shares.issue({ claims: MAKER }, address, '1d', 1)));
  expect(links.length).toBeLessThanOrEqual(100);
});
