import type { RedisConfig } from '../../config/config.ts';
import { EVENT_LIMITS } from '../events.ts';
import { withoutIdleSessions } from '../idle-sessions.ts';
import { withCachedRevision } from '../records.ts';
import type { State, StateDeps } from '../state.ts';
import { redisAddresses } from './addresses.ts';
import { redisBinds } from './binds.ts';
import { Connection } from './connection.ts';
import { redisEvents } from './events.ts';
import { redisGuesses } from './guesses.ts';
import { redisNonces } from './nonces.ts';
import { redisPeople } from './people.ts';
import { redisRecords } from './records.ts';
import { type Keys, keepFor, script } from './script.ts';
import { redisTexts } from './shared-texts.ts';
import { redisUploads } from './uploads.ts';

/** A value that was valid before the epoch began is refused, because the write that spent it may have been lost. */
const SPEND = script(
  'spendOnce',
  'validFrom, ttl',
  `if tonumber(validFrom) <= tonumber(since) then return 'unknown' end
  return redis.call('SET', keys[1], 1, 'NX', 'PX', ttl) and 'first' or 'seen'`,
);

const SECRET = script(
  'agreeOnSecret',
  'name, proposal',
  `local known = redis.call('HGET', keys[1], name)
  if not known then redis.call('HSET', keys[1], name, proposal) end
  return known or proposal`,
);

const READ_SOURCES = script('readSources', '', `return redis.call('GET', keys[1])`);

const SWAP_SOURCES = script(
  'swapSources',
  'expected, json',
  `if (redis.call('GET', keys[1]) or '') ~= expected then return 0 end
  redis.call('SET', keys[1], json)
  return 1`,
);

const SECRETS: Keys = ({ lasting }) => [`${lasting}secrets`];
const SOURCES: Keys = ({ lasting }) => [`${lasting}sources`];

/** Creates the store that any number of machines can share. */
export function createRedisState(config: RedisConfig, deps: StateDeps): State {
  const { clock, log } = deps;
  const db = new Connection(config, deps);
  return {
    nonces: redisNonces(db, clock),
    guesses: redisGuesses(db),
    binds: redisBinds(db),
    uploads: redisUploads(db),
    addresses: redisAddresses(db),
    sessions: withCachedRevision(withoutIdleSessions(redisRecords(db, 'session', 'epoch', clock), clock), clock),
    tokens: withCachedRevision(redisRecords(db, 'token', 'data', clock), clock),
    shares: withCachedRevision(redisRecords(db, 'share', 'data', clock), clock),
    halfSignIns: redisRecords(db, 'half-sign-in', 'epoch', clock),
    departures: redisRecords(db, 'departure', 'epoch', clock),
    passwordNotices: redisRecords(db, 'password-notice', 'epoch', clock),
    links: redisRecords(db, 'link', 'epoch', clock),
    firstAdminLinks: redisRecords(db, 'first-admin-link', 'epoch', clock),
    factors: redisTexts(db, 'factors'),
    acme: redisTexts(db, 'acme'),
    events: redisEvents(db, clock, deps.eventLimits ?? EVENT_LIMITS),
    people: redisPeople(db),
    sources: {
      read: async () => (await db.run<string | null>(READ_SOURCES, SOURCES)) ?? undefined,
      swap: async (expected, next) => (await db.run<number>(SWAP_SOURCES, SOURCES, expected ?? '', next)) === 1,
    },
    open: () => db.open(),
    async spend({ id, validFrom, validUntil }) {
      const keys: Keys = ({ live }) => [`${live}spent:${id}`];
      const use = await db.run<'first' | 'seen' | 'unknown'>(SPEND, keys, validFrom, keepFor(validUntil, clock()));
      if (use === 'unknown')
        log.warn({}, 'a one-time value counts as used, because it was valid before Redis restarted or lost data');
      return use === 'first';
    },
    secret: (name, proposal) => db.run<string>(SECRET, SECRETS, name, proposal),
    close: async () => db.close(),
  };
}
