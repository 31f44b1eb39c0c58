import { type Keys, script } from './script.ts';

/** Every command that the scripts run on a key, with sample arguments to follow the key. */
export const KEY_COMMANDS = {
  GET: [],
  SET: [0],
  DEL: [],
  PEXPIRE: [0],
  PTTL: [],
  HGET: [0],
  HMGET: [0],
  HSET: [0, 0],
  HDEL: [0],
  HINCRBY: [0, 0],
  ZADD: [0, 0],
  ZCARD: [],
  ZCOUNT: [0, 0],
  ZLEXCOUNT: [0, 0],
  ZRANGE: [0, 0],
  ZREM: [0],
  ZREMRANGEBYSCORE: [0, 0],
  ZREVRANGEBYLEX: [0, 0],
  ZSCAN: [0],
  ZSCORE: [0],
};

const NEEDS = Object.entries(KEY_COMMANDS).map(([command, args]) => `need('${command}', ${['meta', ...args].join()})`);

/** Lua code that checks the user's permission for each of those commands on `meta`, without running any of them. */
export const CHECK_RIGHTS = `local function need(command, ...)
  -- Redis 6 cannot be asked.
  if redis.acl_check_cmd and not redis.acl_check_cmd(command, ...) then
    error({ err = 'NOPERM this user may not run ' .. command })
  end
end
need('EVALSHA', '', '0')
${NEEDS.join('\n')}`;

/**
 * Fails unless the user has every permission that the scripts need, and the server accepts writes. A master that refuses
 * writes may have been replaced, and cannot store a revocation. The test write needs no memory, so it succeeds on a full
 * server. It normally changes nothing, so nothing is written to disk or replicated.
 */
export const HEARTBEAT = script(
  'heartbeat',
  '',
  `${CHECK_RIGHTS}
  redis.call('HDEL', meta, 'unfit')`,
);

/** One key of each family. Redis refuses the script if the user may not touch one of them. */
export const HEARTBEAT_KEYS: Keys = ({ lasting, live }) => [
  ...['secrets', 'sources', 'revisions', 'token:all'].map((name) => lasting + name),
  `${live}session:all`,
];
