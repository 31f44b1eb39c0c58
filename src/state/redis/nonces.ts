import type { Clock } from '../../clock.ts';
import type { NonceLedger } from '../ledgers.ts';
import { NONCE_WINDOW } from '../memory/nonces.ts';
import type { Connection } from './connection.ts';
import { type Keys, keepFor, script } from './script.ts';

/** A sorted set holds the counts of one nonce that are within the window. */
const USE = script(
  'useNonce',
  'signedWith, count, ttl, cnonce',
  `if signedWith ~= epochKey then return 'forgotten' end
  local key = keys[1]
  local highest = math.max(tonumber(count), tonumber(redis.call('ZRANGE', key, -1, -1)[1] or 0))
  if highest - tonumber(count) >= ${NONCE_WINDOW} then return 'forgotten' end
  if redis.call('ZADD', key, count, count) == 0 then return 'seen' end
  redis.call('ZREMRANGEBYSCORE', key, '-inf', highest - ${NONCE_WINDOW})
  redis.call('PEXPIRE', key, ttl)
  if cnonce ~= '' then redis.call('SET', keys[2], cnonce, 'PX', ttl, 'NX') end
  return 'first'`,
);
const FIRST_CNONCE = script('firstCnonce', '', `return redis.call('GET', keys[1])`);

/** Nonces are signed with the epoch's key. Reading that key costs no round trip, and `use` refuses an outdated one. */
export function redisNonces(db: Connection, clock: Clock): NonceLedger {
  return {
    key: () => db.epochKey(),
    use({ key, nonce, expires, count, cnonce = '' }) {
      const keys: Keys = ({ live }) => [`${live}nonce:${nonce}`, `${live}cnonce:${nonce}`];
      return db.run<'first' | 'seen' | 'forgotten'>(USE, keys, key, count, keepFor(expires, clock()), cnonce);
    },
    async firstCnonce(nonce) {
      return (await db.run<string | null>(FIRST_CNONCE, ({ live }) => [`${live}cnonce:${nonce}`])) ?? undefined;
    },
  };
}
