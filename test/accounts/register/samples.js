/** A password file's sample, with a letter for each user. A capital has another password, and `locked` users have none. */
export function sample(users, { total = users.length, locked = '' } = {}) {
  const entries = [...users].map((user) => [user.toLowerCase().charCodeAt(0), locked.includes(user) ? null : user]);
  return { total, entries };
}

export const SITE = { host: 'one', location: '/site/gate.yaml', name: 'backends.b', store: '/site/state' };

/** A file as a gateway sights it. */
export const file = (users, path = '/site/users', changes = {}) => ({
  ...SITE,
  kind: 'file',
  file: { path, realPath: path },
  sample: sample(users),
  ...changes,
});

/** An external page as a gateway sights it. */
export const page = (url, keys, changes) => ({ ...SITE, kind: 'page', party: { url, keys: [...keys] }, ...changes });
