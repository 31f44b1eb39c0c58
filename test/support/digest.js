import { createHash } from 'node:crypto';

const NODE_NAMES = { MD5: 'md5', 'SHA-1': 'sha1', 'SHA-256': 'sha256', 'SHA-512-256': 'sha512-256' };

export const hashWith = (algorithm, text) =>
  createHash(NODE_NAMES[algorithm.replace(/-sess$/, '')])
    .update(text)
    .digest('hex');

/** The parameters of each Digest challenge of a response, from `send` or supertest. */
export function challengesOf(response) {
  return (response.res ?? response).headersDistinct['www-authenticate']
    .filter((value) => value.startsWith('Digest '))
    .map((value) =>
      Object.fromEntries([...value.matchAll(/(\w+)=(?:"([^"]*)"|([^,]*))/g)].map((m) => [m[1], m[2] ?? m[3]])),
    );
}

/** A client's answer to a challenge, written apart from the product's own arithmetic. */
export function answer(
  challenge,
  {
    user = 'ann',
    password = `${user}-secret`,
    uri = '/',
    method = 'GET',
    nc = 1,
    name,
    cnonce = 'abc',
    keyCnonce = cnonce,
  } = {},
) {
  const { realm, nonce, algorithm } = challenge;
  const h = (...parts) => hashWith(algorithm, parts.join(':'));
  const count = nc.toString(16).padStart(8, '0');
  const plain = h(user, realm, password);
  const ha1 = algorithm.endsWith('-sess') ? h(plain, nonce, keyCnonce) : plain;
  const response = h(ha1, nonce, count, cnonce, 'auth', h(method, uri));
  const who = name ?? `username="${Buffer.from(user).toString('latin1')}"`;
  return `Digest ${who}, realm="${realm}", nonce="${nonce}", uri="${uri}", algorithm=${algorithm}, qop=auth, nc=${count}, cnonce="${cnonce}", response="${response}"`;
}

/** Fetches a challenge, answers it, and returns the status. */
export async function digestStatus(site, user, password, headers, { uri, ...changes } = {}) {
  const [challenge] = challengesOf(await site.send('/', { headers }));
  const authorization = answer({ ...challenge, ...changes }, { user, password, uri });
  return (await site.send('/', { headers: { ...headers, authorization } })).status;
}
